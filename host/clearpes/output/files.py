"""Writing files so that a failure leaves nothing half-written."""

import contextlib
import errno
import os
import secrets
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from clearpes.errors import InputError
from clearpes.support.signature import is_capture

_SCRATCH = ".clearpes-"
_NOT_CSV = (".acq", ".bdf", ".cpes", ".edf", ".mat", ".npz", ".wav", ".xls", ".xlsx")


def check_output(path: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str]] = ()) -> None:
    """Refuse, before any work is done, a path that is a folder, a capture or an input, or has no folder."""
    path = Path(path)
    if os.path.isdir(path):
        raise InputError(f"cannot write {path}: it is a folder; give a file name")
    if not os.path.isdir(path.parent):
        raise InputError(f"cannot write {path}: there is no folder {path.parent}; create it first")
    if os.path.exists(path) and any(os.path.exists(source) and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input, and would be overwritten; choose another output")
    if is_capture(path):
        raise InputError(f"{path} is a capture, and would be overwritten; choose another output")


def check_csv_name(path: Path) -> None:
    """Refuse a name that promises another format."""
    if path.suffix.lower() in _NOT_CSV:
        raise InputError(
            f"cannot write {path}: the output is CSV; end its name with .csv, or for EDF use export"
        )


def sync_file(descriptor: int) -> None:
    """Make what was written survive a power cut. On macOS, fsync leaves it in the drive's own cache."""
    if sys.platform == "darwin":
        import fcntl

        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError as error:
            # File systems that lack it refuse with various numbers, so only a failed write is final.
            if error.errno in (errno.EIO, errno.ENOSPC):
                raise
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Make a new file's name survive too, where a folder can be opened: on Windows it can't."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_file(descriptor)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that replaces `path` once the block has succeeded."""
    check_output(path)
    path = Path(path)
    try:
        if path.exists() and not path.is_file():
            yield path  # a pipe or a device such as /dev/null must not be replaced by a file
            return
        target = path.resolve()
        scratch = target.with_name(f"{_SCRATCH}{os.getpid()}-{secrets.token_hex(4)}{path.suffix}")
        try:
            yield scratch
            with scratch.open("r+b") as written:
                sync_file(written.fileno())
            if target.exists():
                scratch.chmod(target.stat().st_mode)  # patient data that was private stays private
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}; choose another output") from error


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {folder}: {error.strerror}; choose another output"
        ) from error


def check_folder(folder: Path, names: Iterable[str], inputs: Sequence[Path] = ()) -> None:
    """Refuse, before any work is done, a folder in which these files can't be written."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not os.path.isdir(existing):
        raise InputError(f"cannot write in {folder}: {existing} is not a folder; choose another output")
    if existing == folder:
        for name in names:
            check_output(folder / name, inputs)


@contextlib.contextmanager
def write_together(folder: Path, names: Sequence[str], inputs: Sequence[Path] = ()) -> Iterator[list[Path]]:
    """As `atomic_write`, for files that belong together: none is replaced until all are written."""
    check_folder(folder, names, inputs)
    make_folder(folder)
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(atomic_write(folder / name)) for name in names]


def remove_scratch(path: str | os.PathLike[str], pid: int) -> None:
    """Clear up after a process that was killed while it wrote `path`."""
    with contextlib.suppress(OSError):
        for scratch in Path(path).resolve().parent.glob(f"{_SCRATCH}{pid}-*"):
            scratch.unlink()
