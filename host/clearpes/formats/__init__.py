"""Opening recordings. A format is a module with `NAME`, `matches` and `load`, listed in `_FORMATS`."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from clearpes.formats import biopac, capture, edf, labchart_text, mat, npz, physionet, wav, xlsx
from clearpes.reading.choices import Choice, choose
from clearpes.reading.limits import check_size
from clearpes.reading.roles import assemble
from clearpes.reading.source import Format, Source
from clearpes.recording import Recording

# The first match wins. A WFDB signal file has no signature, and may even be a .mat or a .wav.
_FORMATS: tuple[Format, ...] = (capture, physionet, wav, npz, xlsx, mat, edf, biopac, *xlsx.TEXT_FORMATS)
_WITH_BLOCKS = (labchart_text, mat, npz, xlsx)
_WITH_OWN_CLOCK = (capture, physionet, wav, edf, biopac)

_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "this is an old or password-protected Office file; save it as .xlsx or CSV",
    b"PK\3\4": "this is a zip archive or a document; unpack it, or save it as .xlsx or CSV",
    b"\x1f\x8b": "this is a gzip archive; unpack it",
    b"\x93NUMPY": "this is one bare NumPy array; save it with numpy.savez(path, pes=..., fs=...)",
    b"%PDF": "this is a PDF; export the signals as CSV or tab-separated text",
}


def read(
    path: str | os.PathLike[str],
    fs: float | None = None,
    channel: str | int | None = None,
    unit: str | Mapping[str, str] | None = None,
    block: int | None = None,
    *,
    paw: str | int | None = None,
    flow: str | int | None = None,
    volume: str | int | None = None,
    pga: str | int | None = None,
    edi: str | int | None = None,
    time: str | int | None = None,
    invert: str | Iterable[str] | None = None,
    choices: str | os.PathLike[str] | None = None,
) -> Recording:
    """Open a recording, whatever its name.

    It may be a capture, CSV, TSV, xlsx, FluxMed, ASL 5000, BIOPAC, LabChart, Servo-U, EDF, WFDB, .mat, .npz
    or WAV.

    `fs` is the sampling rate in Hz, for a file that has none or a wrong one. `channel` picks Pes by name,
    or by number from 1; one that isn't a pressure is left in its own unit, as `chosen`. `unit` is that
    channel's, for a file that has none or a wrong one, or "own" to say that it is no pressure. `block`
    picks one LabChart block, or a workbook's sheet, from 1.

    `paw`, `flow`, `volume`, `pga` and `edi` pick the other signals, or "none" leaves one unused, and `time`
    picks the column of times.
    `unit` may hold several, as {"pes": "mmHg", "flow": "L/min"}, and `invert` names those to turn over.
    `choices` is a TOML file that keeps any of these for a whole study. The other arguments overrule it.

    Raises InputError for a file that can't be read, and warns with ClearpesWarning of anything assumed.
    """
    chosen = choose(
        fs,
        channel,
        unit,
        block,
        invert,
        choices,
        paw=paw,
        flow=flow,
        volume=volume,
        pga=pga,
        edi=edi,
        time=time,
    )
    clock = chosen.of("time")
    source = Source(Path(path), chosen.fs, chosen.block, time=clock.channel, time_unit=clock.unit)
    try:
        found = _require_format(source)
        if chosen.block not in (None, 1) and found not in _WITH_BLOCKS:
            raise source.error("it has no blocks; leave out --block")
        if clock != Choice() and found in _WITH_OWN_CLOCK:
            source.announce("its format gives the rate, so the choice of time isn't used")
        contents = found.load(source)
        return assemble(source, contents.format or found.NAME, contents, chosen)
    except OSError as error:
        raise source.error(f"{error.strerror or error}; check the path and its permissions") from error


def find_format(source: Source) -> Format | None:
    return next((candidate for candidate in _FORMATS if candidate.matches(source)), None)


def _require_format(source: Source) -> Format:
    if not source.path.exists():
        raise source.error("no such file; check the path")
    if not source.path.is_file():
        kind = "a folder" if source.path.is_dir() else "a pipe or a device"
        raise source.error(f"this is {kind}; name a recording's file")
    if not source.head:
        raise source.error("the file is empty; export the recording again")
    check_size(source)
    if found := find_format(source):
        return found
    if source.suffix == ".adicht":
        raise source.error("only LabChart reads its own files; export this one as text or for MATLAB")
    known = (problem for start, problem in _NOT_READ.items() if source.head.startswith(start))
    raise source.error(
        next(known, "not a format that clearpes reads; export it as CSV or tab-separated text")
    )
