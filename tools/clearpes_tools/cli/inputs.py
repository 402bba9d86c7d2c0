"""The recordings that a command's files and folders stand for, and where each one's results go."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import click

from clearpes.errors import InputError
from clearpes.formats.folder import find_recordings
from clearpes.output import check_output
from clearpes.report import is_output

CLEANED_ENDING = "_clean.csv"

_MOST_NAMED = 3


def find_inputs(
    named: Sequence[Path], out: Path, but_not: Path | None = None, or_cleaned: bool = False
) -> dict[Path, Path]:
    """Each recording, and its path below the folder in which it was found.

    With `or_cleaned`, a folder that holds only what `clean` wrote stands for that.
    """
    places: dict[Path, Path] = {}
    folders = [path for path in dict.fromkeys(named) if os.path.isdir(path)]
    for path in dict.fromkeys(named):
        if path not in folders:
            places.setdefault(path, Path(path.name))
            continue
        top = Path(path.resolve().name if len(folders) > 1 else "")
        for file in _recordings_in(path, out, but_not, or_cleaned):
            places.setdefault(file, top / file.relative_to(path))
    return places


def set_apart(places: dict[Path, Path]) -> dict[Path, Path]:
    """With each file once, and files of one name led by as many of their folders as tell them apart."""
    alike: dict[str, dict[Path, Path]] = defaultdict(dict)
    for whole, file in {Path(os.path.abspath(file)): file for file in reversed(places)}.items():
        alike[str(places[file]).casefold()][file] = whole.relative_to(whole.anchor)
    apart = {}
    for group in alike.values():
        shared = os.path.commonpath(list(group.values()))
        for file, whole in group.items():
            apart[file] = whole.relative_to(shared) if len(group) > 1 else places[file]
    return {file: apart[file] for file in places if file in apart}


def plan_outputs(places: dict[Path, Path], out: Path, ending: str) -> dict[Path, Path]:
    """Each input's output: its stem and `ending`. Every clash is found before anything is written."""
    # A run's .rwa and .dta share a stem, so there the suffix joins the name.
    stems = Counter(str(place.parent / place.stem).casefold() for place in places.values())
    inputs = defaultdict(list)  # by name, so that a cohort isn't compared pair by pair
    for file in places:
        inputs[_true_name(file)].append(file)
    plan: dict[Path, Path] = {}
    taken: dict[str, Path] = {}
    for file, place in places.items():
        alone = stems[str(place.parent / place.stem).casefold()] == 1 and place.stem.strip(".")
        target = out / place.parent / ((place.stem if alone else place.name.replace(".", "_")) + ending)
        if (other := taken.setdefault(str(target).casefold(), file)) != file:
            raise InputError(
                f"{other} and {file} would both be written to {target}; name their folders instead"
            )
        if os.path.exists(target):
            check_output(target, inputs[_true_name(target)])
        plan[file] = target
    return plan


def some_of(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)


def _true_name(path: Path) -> str:
    return os.path.basename(os.path.realpath(path)).casefold()


def _recordings_in(folder: Path, out: Path, but_not: Path | None, or_cleaned: bool) -> list[Path]:
    spared = but_not and but_not.resolve()
    found, others = (
        [file for file in files if not is_output(file) and file.resolve() != spared]
        for files in find_recordings(folder, but_not=out)
    )
    recordings = [file for file in found if not file.name.endswith(CLEANED_ENDING)]
    if recordings:
        others += [file for file in found if file.name.endswith(CLEANED_ENDING)]
    elif not (or_cleaned and found):
        raise InputError(f"found no recording in {folder}; name the files, or another folder")
    if others:
        names = some_of([file.name for file in others])
        click.echo(f"warning: {folder}: passed over {len(others)} other file(s): {names}", err=True)
    return recordings or found
