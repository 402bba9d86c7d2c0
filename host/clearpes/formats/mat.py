"""MATLAB files of versions 4 to 7.3: plain variables, or LabChart's layout."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clearpes.formats import mat_checks
from clearpes.formats.arrays import Variables, from_arrays
from clearpes.formats.labchart_mat import from_labchart, holds_labchart
from clearpes.formats.limits import MOST_CHANNELS, check_samples, check_unpacked
from clearpes.formats.source import Contents, Source

NAME = "mat"

_TITLE = re.compile(rb"MATLAB \d\.\d MAT-file")
_VERSION_AT = slice(124, 128)
_VERSION_5 = {b"\0\1IM": "<", b"\1\0MI": ">"}
_VERSION_7_3 = (b"\0\2IM", b"\2\0MI")


def matches(source: Source) -> bool:
    signed = source.head[_VERSION_AT] in (*_VERSION_5, *_VERSION_7_3) or _TITLE.match(source.head)
    return bool(signed) or mat_checks.is_version_4(source.head)


def load(source: Source) -> Contents:
    with source.parsing("a MATLAB file"):
        is_hdf5 = source.head[_VERSION_AT] in _VERSION_7_3
        variables = _read_hdf5(source) if is_hdf5 else _read_classic(source)
    if holds_labchart(variables):
        return from_labchart(source, variables)._replace(format="labchart-mat")
    if source.block not in (None, 1):
        raise source.error("it has no blocks; leave out --block")
    return from_arrays(source, variables)


def _read_classic(source: Source) -> Variables:
    from scipy.io import loadmat

    order = _VERSION_5.get(source.head[_VERSION_AT])
    names = mat_checks.check_version_5(source, order) if order else mat_checks.check_version_4(source)
    with source.open() as file:
        loaded = loadmat(file, variable_names=names) if names else {}
    return {path: array for name in names if name in loaded for path, array in _flatten(name, loaded[name])}


def _flatten(name: str, value: object) -> Iterator[tuple[str, NDArray[Any]]]:
    if not isinstance(value, np.ndarray) or not value.size:
        return
    if value.dtype.names:
        for number, element in enumerate(value.ravel()[:MOST_CHANNELS], 1):
            owner = name if value.size == 1 else f"{name}{number}"
            for field in value.dtype.names:
                yield from _flatten(f"{owner}.{field}", element[field])
    elif value.dtype.hasobject:
        yield from _cells(name, list(value.ravel()[:MOST_CHANNELS]))
    else:
        yield name, value


def _cells(name: str, cells: list[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """A cell array of words is a list of labels. Any other is numbered."""
    if all(isinstance(cell, np.ndarray) and (cell.dtype.kind == "U" or not cell.size) for cell in cells):
        yield name, np.array([cell.flat[0] if cell.size else "" for cell in cells])
    else:
        for number, cell in enumerate(cells, 1):
            yield from _flatten(f"{name} {number}", cell)


def _read_hdf5(source: Source) -> Variables:
    import h5py

    samples = unpacked_bytes = 0

    def admit(dataset: Any) -> None:
        nonlocal samples, unpacked_bytes
        if dataset.external or dataset.is_virtual:
            raise source.error("it refers to data in other files; save it again from MATLAB")
        samples += dataset.size
        unpacked_bytes += dataset.nbytes
        check_samples(source, samples)
        check_unpacked(source, unpacked_bytes)

    def value_of(dataset: Any) -> NDArray[Any]:
        if dataset.attrs.get("MATLAB_empty"):  # its data is then its shape
            return np.empty(0)
        array: NDArray[Any] = np.asarray(dataset[()]).T  # MATLAB's first index runs fastest
        if dataset.attrs.get("MATLAB_class") == b"char":
            rows = np.atleast_2d(array).astype("<u2")[:MOST_CHANNELS]
            return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
        return array

    variables: Variables = {}
    with h5py.File(source.path, "r", locking=False) as file:
        datasets: dict[str, Any] = {}
        # This follows no link to another file. The elements of cell arrays lie under "#refs#".
        file.visititems(lambda name, item: datasets.update({name: item} if hasattr(item, "dtype") else {}))
        for dataset in datasets.values():
            admit(dataset)
        for path, dataset in datasets.items():
            name = path.replace("/", ".")
            if name.startswith("#") or dataset.attrs.get("MATLAB_object_decode"):
                continue
            if h5py.check_dtype(ref=dataset.dtype) is None:
                variables.update(_flatten(name, value_of(dataset)))
            elif dataset.size <= MOST_CHANNELS:
                cells = [file[reference] for reference in dataset[()].T.ravel()]
                cells = [cell for cell in cells if hasattr(cell, "dtype")]
                for cell in cells:  # again, since many can refer to one
                    admit(cell)
                variables.update(_cells(name, list(map(value_of, cells))))
    return variables
