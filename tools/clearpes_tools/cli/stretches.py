"""Which stretches of each recording `clearpes analyze` measures: by its flags, and by a study's own table."""

import csv
import io
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import click

from clearpes.errors import InputError
from clearpes.mechanics.records.times import Choice, choose
from clearpes_tools.cli.inputs import some_of

_COLUMNS = "file", "from", "to", "exclude"


class Asked(NamedTuple):
    """As it was typed."""

    starts: tuple[str, ...] = ()
    ends: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()

    def choice(self) -> Choice:
        """Starts and ends pair off, and whatever lies between two pairs is excluded."""
        if max(len(self.starts), len(self.ends)) > 1 and len(self.starts) != len(self.ends):
            raise InputError("to measure several stretches, give each 'from' its own 'to'")
        first, *later = sorted(
            choose(start, end, ())
            for start, end in zip(self.starts or [None], self.ends or [None], strict=True)
        )
        to_s, between = first.to_s, []
        for each in later:
            if each.from_s > to_s:
                between.append((to_s, each.from_s))
            to_s = max(to_s, each.to_s)
        return choose(first.from_s, to_s, [*self.exclude, *between])


def choose_for_each(files: Sequence[Path], flags: Asked, table: Path | None) -> dict[Path, Choice]:
    """A recording's rows take the place of `--from` and `--to`, and add to `--exclude`."""
    choices = dict.fromkeys(files, flags.choice())
    if table is None:
        return choices
    rows: dict[Path, list[Asked]] = defaultdict(list)
    named, unmatched = _by_name(files), []
    for line, name, asked in _read_table(table):
        found = named.get(Path(name).as_posix().casefold()) or named.get(_whole(table.parent / name), [])
        if len(found) > 1:
            raise InputError(
                f"{table}, line {line}: {name!r} could be {found[0]} or {found[1]}; give its whole path"
            )
        if found:
            rows[found[0]].append(asked)
        else:
            unmatched.append(name)
    if unmatched and not (len(files) == 1 and rows):
        click.echo(f"warning: {table}: no recording here is called {some_of(unmatched)}", err=True)
    for file, own in rows.items():
        starts, ends, exclude = (sum(column, ()) for column in zip(*own, strict=True))
        try:
            choices[file] = Asked(
                starts or flags.starts, ends or flags.ends, flags.exclude + exclude
            ).choice()
        except InputError as error:
            raise InputError(f"{table}, for {file}: {error}") from error
    return choices


def _whole(path: Path) -> str:
    return Path(os.path.abspath(path)).as_posix().casefold()


def _by_name(files: Sequence[Path]) -> dict[str, list[Path]]:
    """A file answers to any ending of its path, with its suffix or without."""
    named = defaultdict(list)
    for file in files:
        whole = Path(_whole(file))
        for parts in {whole.parts, (whole.parent / whole.stem).parts}:
            for first in range(len(parts)):
                named[Path(*parts[first:]).as_posix()].append(file)
    return named


def _read_table(table: Path) -> list[tuple[int, str, Asked]]:
    """Each row's line, file and times. Cells may be parted by commas, semicolons or tabs."""
    try:
        text = table.read_text(encoding="utf-8-sig")
        reader = csv.reader(io.StringIO(text), delimiter=max(",;\t", key=text.partition("\n")[0].count))
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except OSError as error:
        raise InputError(f"cannot read {table}: {error.strerror}; check --stretches") from error
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"cannot read {table} as a table; save it as CSV in UTF-8") from error
    header = [name.lower().removesuffix("_s") for name in lines[0][1]] if lines else []
    names = set(filter(None, header))
    if "file" not in names or not names <= {*_COLUMNS, "note"} or len(names) + header.count("") < len(header):
        raise InputError(
            f"{table} must begin with the line {','.join(_COLUMNS)}, and may add a column 'note'"
        )
    rows = []
    for line, cells in lines[1:]:
        if not any(cells):
            continue
        row = defaultdict(str, zip(header, cells, strict=False))
        if reader.dialect.delimiter != ",":  # so a comma is a decimal mark
            row |= {name: row[name].replace(",", ".") for name in _COLUMNS[1:]}
        start, end = ((row[name],) if row[name] else () for name in ("from", "to"))
        asked = Asked(start, end, tuple(each for each in row["exclude"].split(";") if each.strip()))
        try:
            if not row["file"] or any(cells[len(header) :]):
                raise InputError("give one file, and no more cells than the first line has")
            asked.choice()
        except InputError as error:
            raise InputError(f"{table}, line {line}: {error}") from error
        rows.append((line, row["file"], asked))
    return rows
