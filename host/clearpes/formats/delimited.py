"""CSV, TSV and other plain tables: any text that no other format claims."""

from clearpes.reading.source import Contents, Source
from clearpes.tables.sampling import to_contents
from clearpes.tables.table import read_table

NAME = "csv"


def matches(source: Source) -> bool:
    return source.encoding is not None


def load(source: Source) -> Contents:
    return to_contents(source, read_table(source))
