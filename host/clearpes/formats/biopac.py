"""AcqKnowledge's .acq files, through bioread."""

import contextlib
import io
import logging
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from clearpes.naming.units import tidy_unit
from clearpes.reading.limits import check_channels, check_claim, check_samples, check_unpacked
from clearpes.reading.source import Contents, Source, as_signal
from clearpes.recording import Channel, Mark

NAME = "biopac"

_REVISIONS = range(30, 256)
_FIRST_HEADER_BYTES = range(100, 1 << 20)
_LONGEST_PATTERN = 1 << 22  # bioread lays out one whole cycle of the interleaved channels


class _Headers(io.BufferedReader):
    """bioread follows a header's counts and lengths wherever they lead, even round in a circle."""

    def __init__(self, source: Source) -> None:
        super().__init__(io.FileIO(source.path))
        self._size = source.size
        self._reads_left = min(20_000 + source.size // 256, 500_000)
        self._bytes_left = 2 * source.size + (8 << 20)

    def read(self, size: int | None = -1) -> bytes:
        self._reads_left -= 1
        self._bytes_left -= size or 0
        if (
            size is None
            or not 0 <= size <= self._size - self.tell()
            or min(self._reads_left, self._bytes_left) < 0
        ):
            raise EOFError("a header leads outside the file")
        return super().read(size)


def matches(source: Source) -> bool:
    if len(source.head) < 10:
        return False
    starts = (struct.unpack_from(f"{order}ii", source.head, 2) for order in "<>")
    signed = any(revision in _REVISIONS and length in _FIRST_HEADER_BYTES for revision, length in starts)
    return signed or (source.suffix == ".acq" and source.encoding is None)


def load(source: Source) -> Contents:
    with source.parsing("a BIOPAC file"):
        from bioread.data_reader import DataReader
        from bioread.header_reader import GraphHeaderReader
        from bioread.reader import Reader

        with _unlogged(), _Headers(source) as file:
            check_channels(source, GraphHeaderReader.bootstrap(file).channel_count)
            reader = Reader.read_headers(file)  # which stops quietly at the first that it can't read
        recorded = reader.datafile
        if recorded is None or (recorded.is_compressed and not recorded.channel_compression_headers):
            raise source.damaged("its BIOPAC headers can't be read")
        _check(source, recorded.channels)
        if recorded.is_compressed:
            _inflate(source, recorded)
        else:
            check_claim(source, reader.data_start_offset + reader.data_length, source.size)
            with source.open() as data:
                DataReader(data, recorded, reader.data_start_offset).read_data()
        channels = [
            Channel(each.name, tidy_unit(each.units), each.samples_per_second, as_signal(each.data))
            for each in recorded.channels
        ]
    if recorded.event_markers is None:
        # They follow the samples, so this is also how a wrong count of samples shows.
        source.announce("what follows its samples is damaged or cut off, so its marks are lost")
    marks = [Mark(each.time_index, each.text) for each in recorded.event_markers or () if each.text]
    return Contents(channels, marks)


@contextlib.contextmanager
def _unlogged() -> Iterator[None]:
    logger = logging.getLogger("bioread")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


def _check(source: Source, channels: list[Any]) -> None:
    dividers = [channel.frequency_divider for channel in channels]
    if min(dividers) < 1 or math.lcm(*dividers) * len(channels) > _LONGEST_PATTERN:
        raise source.damaged("its channels' rates make no sense")
    if min(channel.point_count for channel in channels) < 0:
        raise source.damaged("a channel has a negative length")
    check_samples(source, sum(channel.point_count for channel in channels))


def _inflate(source: Source, recorded: Any) -> None:
    """bioread would inflate a channel to any size, whatever its header says."""
    check_unpacked(source, sum(channel.data_length for channel in recorded.channels))
    with source.open() as file:
        for channel, header in zip(recorded.channels, recorded.channel_compression_headers, strict=True):
            check_claim(source, header.compressed_data_len, source.size - header.compressed_data_offset)
            file.seek(header.compressed_data_offset)
            inflater = zlib.decompressobj()
            data = inflater.decompress(file.read(header.compressed_data_len), channel.data_length + 1)
            check_claim(source, channel.data_length, len(data))
            if not inflater.eof:
                raise source.damaged(f"{channel.name!r} is not as long as its header says")
            channel.raw_data = np.frombuffer(data, channel.dtype, channel.point_count)
