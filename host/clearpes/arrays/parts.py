"""A file of arrays may hold several recordings, such as `run1` and `run2`, which must never be mixed."""

from clearpes.arrays.variables import listing, outwards, owner_of
from clearpes.arrays.vectors import Vector
from clearpes.naming.labels import role_of
from clearpes.reading.blocks import check_block
from clearpes.reading.source import Source


def choose_part(source: Source, vectors: list[Vector]) -> tuple[list[Vector], list[str]]:
    """The vectors of the chosen or longest part, with those of no part; and the other parts' names."""
    roles = {each: role for each in vectors if not each.is_clock and (role := role_of(each.name))}
    key = "pes" if "pes" in roles.values() else next(iter(roles.values()), None)
    lengths: dict[str, int] = {}
    for signal, role in roles.items():
        if role == key:
            holder = owner_of(signal.owner) if signal.is_whole_struct else signal.owner
            lengths[holder] = max(lengths.get(holder, 0), len(signal.values))
    parts = dict(zip(_widened(list(lengths)), lengths.values(), strict=True))

    def part_of(vector: Vector) -> str | None:
        return next((owner for owner in outwards(vector.owner) if owner in parts), None)

    # `raw.pes` and `filtered.pes` are two channels of one recording.
    are_versions = len(set(parts.values())) == 1 and all(
        role == key or part_of(signal) in (None, "") for signal, role in roles.items()
    )
    if len(parts) < 2 or (are_versions and source.block is None):
        if source.block not in (None, 1):
            raise source.error("it has no blocks; leave out --block")
        return vectors, []
    check_block(source, len(parts))
    names = list(parts)
    chosen = names[source.block - 1] if source.block else max(names, key=parts.__getitem__)
    others = [name for name in names if name != chosen]
    if source.block is None:
        source.announce(
            f"it holds {len(parts)} recordings; took the longest, {chosen or 'the top level'!r}, "
            f"which is block {names.index(chosen) + 1}, and left out "
            f"{listing(name or 'the top level' for name in others)} (choose another with --block N)"
        )
    kept = [each for each in vectors if part_of(each) in (None, chosen) or (each.is_clock and not each.owner)]
    return kept, others


def _widened(holders: list[str]) -> list[str]:
    """Each as the outermost struct around it that holds no other: `run1.balloon` stands for all `run1`."""
    holding: dict[str, int] = {}
    for holder in holders:
        for owner in outwards(holder):
            holding[owner] = holding.get(owner, 0) + 1
    return [
        next((owner for owner in reversed(outwards(holder)) if holding[owner] == 1), holder)
        for holder in holders
    ]
