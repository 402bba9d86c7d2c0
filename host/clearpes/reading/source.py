"""The file that a format is asked to read: its first bytes, its text, and how to speak about it."""

import codecs
import contextlib
import io
import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, NamedTuple, Protocol, TextIO

import numpy as np
from numpy.typing import ArrayLike

from clearpes.errors import ClearpesError, ClearpesWarning, InputError
from clearpes.naming.units import printable
from clearpes.recording import Channel, Mark
from clearpes.result import Signal

_LONGEST_LINE = 1 << 20
_SHOWN_DETAIL = 80
_OR_WINDOWS = "clearpes-cp1252"
# A quoted cell with line breaks in it, as a spreadsheet saves a wrapped label or note.
_WRAPPED_CELL = re.compile(r'"(?<![^,;\t\n]")[^",;\t\n][^"\n]{0,200}(?:\n[^"\n]{0,200}){1,5}"(?=[,;\t\n])')
_OTHER_LINE_ENDS = "\v\f\x1c\x1d\x1e\x85\u2028\u2029"  # to `splitlines`, and to no editor
_HEAD_BYTES = 256 * 1024
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_CODES = bytes(set(range(32)) - set(b"\t\n\f\r"))
_MOST_CONTROL_SHARE = 0.02  # random bytes have 11%


class Contents(NamedTuple):
    """What a format finds in a file. Every channel begins at time 0."""

    channels: Sequence[Channel]
    marks: Sequence[Mark] = ()
    format: str | None = None
    """In place of the module's `NAME`, for a container that holds several layouts."""


@dataclass(frozen=True)
class Source:
    path: Path
    fs: float | None = None
    """The rate that the user gave, which overrules the file's."""
    block: int | None = None
    """The LabChart block or the sheet that the user asked for, from 1."""
    content: bytes | None = None
    """Stands in for the file's bytes: a workbook's sheet, as text."""
    cautions: list[str] = field(default_factory=list, compare=False)
    """All that was announced."""
    unused: list[str] = field(default_factory=list, compare=False)
    """The names of what the file holds that is no signal, such as a lone number."""
    time: str | int | None = None
    """The column that the user chose as the time, by name or by its place from 1."""
    time_unit: str | None = None

    def open(self) -> BinaryIO:
        return self.path.open("rb") if self.content is None else io.BytesIO(self.content)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @cached_property
    def size(self) -> int:
        return self.path.stat().st_size if self.content is None else len(self.content)

    @cached_property
    def head(self) -> bytes:
        with self.open() as file:
            return file.read(_HEAD_BYTES)

    @cached_property
    def encoding(self) -> str | None:
        """None for a file that isn't text."""
        for mark, encoding in _MARKS:
            if self.head.startswith(mark):
                return encoding
        # A recorder that loses power leaves zeros at the end of its file.
        head = self.head.rstrip(b"\0")
        for encoding, high, low in ("utf-16-le", 1, 0), ("utf-16-be", 0, 1):
            if head[high::2].count(0) > 0.4 * len(head) and _is_text(head[low::2]):
                return encoding
        return "utf-8" if _is_text(head) else None

    @cached_property
    def first_lines(self) -> list[str]:
        """The whole lines in `head`, without their ends. Empty for a file that isn't text."""
        if self.encoding is None:
            return []
        lines = _split(self._as_text(io.BytesIO(self.head)).read())
        if len(self.head) == _HEAD_BYTES:
            lines.pop()
        return [line.rstrip("\n\0\x1a") for line in lines]

    def lines(self) -> Iterator[str]:
        """Each ends in a newline, except perhaps the last."""
        return itertools.chain.from_iterable(self._runs_of_lines())

    def _runs_of_lines(self) -> Iterator[list[str]]:
        rest = ""
        with self._as_text(self.open()) as file:
            while text := file.read(_LONGEST_LINE):
                if "\0" in text:
                    text = re.sub("\0+", "\0", text)
                lines = _split(rest + text)
                rest = "" if lines[-1].endswith("\n") else lines.pop()
                if max(len(rest), len(lines[0]) if lines else 0) > _LONGEST_LINE:
                    raise self.error(
                        f"a line is longer than the limit of {_LONGEST_LINE} characters; "
                        "export the signals as columns, one row a sample"
                    )
                yield lines
        if rest := rest.rstrip("\0\x1a"):
            yield [rest]

    def _as_text(self, file: BinaryIO) -> TextIO:
        is_utf_8 = self.encoding in ("utf-8", "utf-8-sig")
        return io.TextIOWrapper(file, self.encoding, errors=_OR_WINDOWS if is_utf_8 else "replace")

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")

    def damaged(self, cause: str) -> InputError:
        return self.error(f"the file is damaged or cut off: {cause}; copy or export it again")

    @contextlib.contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Around a library's parser, which may raise or warn of anything when a file is damaged."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (ClearpesError, MemoryError, PermissionError):
            raise
        except ImportError as error:
            raise self.error(f"reading {kind} needs a package: run 'pip install {error.name}'") from error
        except Exception as error:
            detail = printable(str(error))[:_SHOWN_DETAIL] or type(error).__name__
            raise self.damaged(f"it can't be read as {kind} ({detail})") from error

    def announce(self, message: str) -> None:
        """Tell the user of something that was assumed or left out."""
        self.cautions.append(message)
        warnings.warn(f"{self.path}: {message}", ClearpesWarning, stacklevel=2)


class Format(Protocol):
    """A module that reads one kind of file."""

    NAME: str

    def matches(self, source: Source) -> bool: ...

    def load(self, source: Source) -> Contents: ...


def as_signal(values: ArrayLike) -> Signal:
    """A copy as floats, with NaN for whatever isn't finite."""
    with np.errstate(invalid="ignore"):
        signal = np.array(values, dtype=np.float64)
    signal[~np.isfinite(signal)] = np.nan
    return signal


def _split(text: str) -> list[str]:
    if '"' in text:
        text = _WRAPPED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)
    if any(end in text for end in _OTHER_LINE_ENDS):
        return io.StringIO(text).readlines()
    return text.splitlines(keepends=True)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Bytes that aren't UTF-8. Digits are the same in every code page, so a wrong one can only misspell."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_OR_WINDOWS, _as_windows)


def _is_text(data: bytes) -> bool:
    controls = len(data) - len(data.translate(None, _CONTROL_CODES))
    return bool(data) and controls <= max(1, _MOST_CONTROL_SHARE * len(data))
