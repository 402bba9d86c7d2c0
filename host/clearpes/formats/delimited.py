"""CSV, TSV and other plain tables: any text that no other format claims."""

from clearpes.formats.sampling import to_contents
from clearpes.formats.source import Contents, Source
from clearpes.formats.table import read_table

NAME = "csv"


def matches(source: Source) -> bool:
    return source.encoding is not None


def load(source: Source) -> Contents:
    return to_contents(source, read_table(source))
