"""MATLAB files of versions 4 to 7.3: variables and tables, or LabChart's layout."""

import re
from typing import Any

from clearpes.arrays import mat_checks, mat_values
from clearpes.arrays.variables import Workspace
from clearpes.arrays.workspace import from_arrays
from clearpes.errors import InputError
from clearpes.formats.labchart_mat import from_labchart, holds_labchart
from clearpes.reading.source import Contents, Source

NAME = "mat"

_TITLE = re.compile(rb"MATLAB \d\.\d MAT-file")
_VERSION_AT = slice(124, 128)
_VERSION_5 = {b"\0\1IM": "<", b"\1\0MI": ">"}
_VERSION_7_3 = (b"\0\2IM", b"\2\0MI")


def matches(source: Source) -> bool:
    signed = source.head[_VERSION_AT] in (*_VERSION_5, *_VERSION_7_3) or _TITLE.match(source.head)
    return bool(signed) or mat_checks.is_version_4(source.head)


def load(source: Source) -> Contents:
    workspace = Workspace()
    with source.parsing("a MATLAB file"):
        if source.head[_VERSION_AT] in _VERSION_7_3:
            from clearpes.arrays.mat_hdf5 import read_hdf5

            values, with_objects = read_hdf5(source)
        else:
            values, with_objects = _read_classic(source)
        for name, value in (values | _read_objects(source, with_objects)).items():
            mat_values.add(workspace, name, value)
    if holds_labchart(workspace.variables):
        return from_labchart(source, workspace)._replace(format="labchart-mat")
    return from_arrays(source, workspace)


def _read_classic(source: Source) -> tuple[dict[str, Any], list[str]]:
    """The variables, and the names of those with objects in them, which scipy can't open."""
    from scipy.io import loadmat

    if order := _VERSION_5.get(source.head[_VERSION_AT]):
        listed = mat_checks.check_version_5(source, order)
    else:
        listed = [mat_checks.Listed(name) for name in mat_checks.check_version_4(source)]
    names = [each.name for each in listed if each.class_name is None]
    with source.open() as file:
        loaded = loadmat(file, variable_names=names) if names else {}
    values = {
        each.name: loaded[each.name]
        if each.name in loaded
        else mat_values.Unopened(each.class_name or "object")
        for each in listed
    }
    return values, [each.name for each in listed if each.has_objects]


def _read_objects(source: Source, names: list[str]) -> dict[str, Any]:
    """mat-io brings pandas with it, so it is imported only for these. What it can't read stays unopened."""
    if not names:
        return {}
    from matio import load_from_mat

    try:
        with source.parsing("MATLAB objects"):
            loaded = load_from_mat(source.path, variable_names=list(names), raw_data=True)
    except InputError:
        if len(names) == 1:
            return {}
        half = len(names) // 2
        return _read_objects(source, names[:half]) | _read_objects(source, names[half:])
    return {name: loaded[name] for name in names if name in loaded}
