"""How much a file may ask for. A format checks what a header claims before it takes the memory."""

import zipfile

from clearpes.reading.source import Source

_MOST_BYTES = 2 << 30
_MOST_SAMPLES = 250_000_000  # 2 GB as floats: a day of 14 channels at 200 Hz
MOST_CHANNELS = 1024
# Signals pack 2 to 20 times, and deflate's best is 1032. A small file may be all zeros.
_MOST_EXPANSION = 100
_ALWAYS_UNPACKED_BYTES = 64 << 20
_MOST_MEMBERS = 4096


def check_size(source: Source) -> None:
    if source.size > _MOST_BYTES:
        raise source.error(
            f"the file is larger than the limit of {_MOST_BYTES >> 30} GiB; export it in parts"
        )


def check_samples(source: Source, samples: int) -> None:
    """`samples` counts all channels together."""
    if samples > _MOST_SAMPLES:
        raise source.error(
            f"it has more than the limit of {_MOST_SAMPLES // 10**6} million samples in all; "
            "export it in parts, or with fewer channels"
        )


def check_channels(source: Source, channels: int) -> None:
    if channels > MOST_CHANNELS:
        raise source.error(
            f"it has {channels} columns or channels, and the limit is {MOST_CHANNELS}; "
            "export fewer, with a column for each signal and a row for each sample"
        )


def check_claim(source: Source, claimed_bytes: int, held_bytes: int) -> None:
    if not 0 <= claimed_bytes <= held_bytes:
        raise source.damaged(f"a header claims {claimed_bytes} bytes where there are {held_bytes}")


def check_unpacked(source: Source, unpacked_bytes: int, most_bytes: int = _MOST_BYTES) -> None:
    limit = min(most_bytes, max(_ALWAYS_UNPACKED_BYTES, _MOST_EXPANSION * source.size))
    if unpacked_bytes > limit:
        raise source.error(
            f"it unpacks to more than {limit >> 20} MiB, the limit for a file of its size and kind; "
            "save it without compression or empty rows, or in parts"
        )


def check_archive(source: Source, archive: zipfile.ZipFile, most_bytes: int = _MOST_BYTES) -> None:
    """zipfile stops inflating a member at its stated size, but has no such stop for other methods."""
    members = archive.infolist()
    if len(members) > _MOST_MEMBERS:
        raise source.error(f"it has more than the limit of {_MOST_MEMBERS} parts; save only the signals")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise source.damaged("it is packed by an unusual method")
    check_unpacked(source, sum(member.file_size for member in members), most_bytes)
