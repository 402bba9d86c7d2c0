"""The constants that the source marks as fitted: `_NAME = const(12)  # fitted: 4 to 32`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from clearpes.errors import InputError
from clearpes.output import atomic_write

_MARK = re.compile(r"#.*\bfitted:")
_LINE = re.compile(
    r"(?P<symbol>\w+) = const\((?P<value>-?\d+)\) +#.*\bfitted: (?P<low>-?\d+) to (?P<high>-?\d+)\s*"
)


class Constant(NamedTuple):
    file: Path
    line: int
    symbol: str
    value: int
    low: int
    high: int

    @property
    def name(self) -> str:
        """Such as `phase.JUMP_COST`. Symbols repeat between files, and the files' names don't."""
        return f"{self.file.stem}.{self.symbol.lstrip('_')}"


def find(folder: Path) -> list[Constant]:
    return [
        _read(file, number, line)
        for file in sorted(folder.rglob("*.py"))
        for number, line in enumerate(file.read_text(encoding="utf-8").splitlines(), 1)
        if _MARK.search(line)
    ]


def _read(file: Path, number: int, line: str) -> Constant:
    found = _LINE.fullmatch(line)
    if not found:
        raise InputError(
            f"{file}:{number}: cannot read this mark; write it as `_NAME = const(12)  # fitted: 4 to 32`"
        )
    value, low, high = (int(found[part]) for part in ("value", "low", "high"))
    if not low <= value <= high:
        raise InputError(f"{file}:{number}: {value} is outside its range, {low} to {high}; widen the range")
    return Constant(file, number, found["symbol"], value, low, high)


def choose(constants: Sequence[Constant], names: Iterable[str]) -> list[Constant]:
    """Those that a name picks out: `phase.JUMP_COST`, `JUMP_COST`, or `phase` for all of that file's."""
    chosen: set[Constant] = set()
    for name in names:
        own = {each for each in constants if name in (each.name, each.symbol, *each.name.split("."))}
        if not own:
            raise InputError(f"no fitted constant or file is called {name}; `--list` shows their names")
        chosen |= own
    return [constant for constant in constants if constant in chosen]


def write(values: Mapping[Constant, int]) -> None:
    """Change these numbers in the source, and nothing else. No file is touched if one was edited since."""
    files = {constant.file: constant.file.read_bytes().splitlines(keepends=True) for constant in values}
    for constant, value in values.items():
        lines, at = files[constant.file], constant.line - 1
        old, new = (f"{constant.symbol} = const({number})".encode() for number in (constant.value, value))
        if at >= len(lines) or not lines[at].startswith(old):
            raise InputError(f"{constant.file} was edited during the search; put the values in yourself")
        lines[at] = lines[at].replace(old, new, 1)
    for file, lines in files.items():
        with atomic_write(file) as scratch:
            scratch.write_bytes(b"".join(lines))
