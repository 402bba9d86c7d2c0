"""WAV sound, as integers or floats, through scipy. Samples run from -1 to 1."""

import struct

from clearpes.formats.limits import check_channels, check_claim, check_samples
from clearpes.formats.source import Contents, Source, as_signal
from clearpes.recording import Channel

NAME = "wav"

_UNIT = "full scale"
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_MOST_CHUNKS = 1000


def matches(source: Source) -> bool:
    return source.head[:4] in (b"RIFF", b"RIFX") and source.head[8:12] == b"WAVE"


def load(source: Source) -> Contents:
    with source.parsing("WAV"), source.open() as file:
        from scipy.io import wavfile

        _check_chunks(source)
        fs, frames = wavfile.read(file)
    half = 2.0 ** (8 * frames.dtype.itemsize - 1)  # scipy puts 24 bits at the top of 32
    zero, full = {"f": (0, 1), "u": (half, half), "i": (0, half)}[frames.dtype.kind]
    tracks = [frames] if frames.ndim == 1 else list(frames.T)
    names = ["sound"] if len(tracks) == 1 else [f"sound {number + 1}" for number in range(len(tracks))]
    return Contents(
        [
            Channel(name, _UNIT, fs, (as_signal(track) - zero) / full)
            for name, track in zip(names, tracks, strict=True)
        ]
    )


def _check_chunks(source: Source) -> None:
    """scipy reads what there is of a cut file, and says little."""
    order = "<" if source.head.startswith(b"RIFF") else ">"
    sample_bytes = 1
    with source.open() as file:
        at = file.seek(12)
        for _ in range(_MOST_CHUNKS):
            if len(tag := file.read(8)) < 8:
                break
            name, size = struct.unpack(f"{order}4sI", tag)
            check_claim(source, size, source.size - at - 8)
            if name == b"fmt ":
                coding, channels, _, _, frame_bytes = struct.unpack(f"{order}HHIIH", file.read(14))
                if coding not in (_PCM, _FLOAT, _EXTENSIBLE):
                    raise source.error("this WAV file is compressed; save it as PCM")
                check_channels(source, channels)
                sample_bytes = frame_bytes // channels
            elif name == b"data":
                check_samples(source, size // sample_bytes)
                return
            at = file.seek(at + 8 + size + size % 2)
    raise source.damaged("found no sound in it")
