"""WAV sound, as integers or floats, through scipy. Samples run from -1 to 1."""

import io
import struct

from clearpes.reading.cut_off import whole_part
from clearpes.reading.held_back import held_back
from clearpes.reading.limits import check_channels, check_claim, check_samples
from clearpes.reading.source import Contents, Source, as_signal
from clearpes.recording import Channel

NAME = "wav"

_UNIT = "full scale"
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_MOST_CHUNKS = 1000


def matches(source: Source) -> bool:
    return source.head[:4] in (b"RIFF", b"RIFX") and source.head[8:12] == b"WAVE"


def load(source: Source) -> Contents:
    with held_back(source) as source, source.parsing("WAV"), source.open() as file:
        from scipy.io import wavfile

        stop = _check_chunks(source)
        fs, frames = wavfile.read(file if stop is None else io.BytesIO(file.read(stop)))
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


def _check_chunks(source: Source) -> int | None:
    """Where the last whole frame of a cut file ends. scipy reads what there is, and says little."""
    order = "<" if source.head.startswith(b"RIFF") else ">"
    sample_bytes = frame_bytes = 1
    with source.open() as file:
        at = file.seek(12)
        for _ in range(_MOST_CHUNKS):
            if len(tag := file.read(8)) < 8:
                break
            name, size = struct.unpack(f"{order}4sI", tag)
            held = source.size - at - 8
            if name == b"data":
                frames = whole_part(source, size // frame_bytes, held // frame_bytes, "frames")
                check_samples(source, frames * frame_bytes // sample_bytes)
                return at + 8 + frames * frame_bytes if size > held else None
            check_claim(source, size, held)
            if name == b"fmt ":
                coding, channels, _, _, frame_bytes = struct.unpack(f"{order}HHIIH", file.read(14))
                if coding not in (_PCM, _FLOAT, _EXTENSIBLE):
                    raise source.error("this WAV file is compressed; save it as PCM")
                check_channels(source, channels)
                sample_bytes = frame_bytes // channels
            at = file.seek(at + 8 + size + size % 2)
    raise source.damaged("found no sound in it")
