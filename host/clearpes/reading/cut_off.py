"""A file that ends before its header says: what is whole is read, unless next to nothing is left."""

from clearpes.reading.source import Source

_LEAST_SHARE = 0.1  # with less, the header is as likely to be wrong as the file to be cut


def whole_part(source: Source, claimed: int, held: int, what: str, holder: str = "it") -> int:
    """How many records or frames to read, of the `claimed` that a header counts."""
    if held >= claimed:
        return claimed
    shortfall = f"its header claims {claimed} {what}, and {holder} holds {max(held, 0)}"
    if held < _LEAST_SHARE * claimed:
        raise source.damaged(shortfall)
    source.announce(f"the file is cut off: {shortfall}; read those that are whole")
    return held
