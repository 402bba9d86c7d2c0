"""The values in a MATLAB file of version 7.3, which is HDF5, in the shapes that scipy gives for version 5."""

from typing import Any

import h5py
import numpy as np

from clearpes.arrays.mat_values import Unopened
from clearpes.reading.limits import check_samples, check_unpacked
from clearpes.reading.source import Source

_DEEPEST = 32
_ITEM_BYTES = 64  # what an empty cell counts for


def read_hdf5(source: Source) -> tuple[dict[str, Any], list[str]]:
    """The variables, and the names of those with objects in them, which are left as stand-ins."""
    values, with_objects = {}, []
    with h5py.File(source.path, "r", locking=False) as file:
        # First all that mat-io could reach, and then each as often as it is referred to.
        whole, reader = _Reader(source, file), _Reader(source, file)
        file.visititems_links(whole.admit_link)
        for name in file:
            if not name.startswith("#"):
                reader.met_object = False
                values[name] = reader.value_of(file[name])
                with_objects += [name] * reader.met_object
    return values, with_objects


class _Reader:
    def __init__(self, source: Source, file: Any) -> None:
        self._source, self._file = source, file
        self._samples = self._bytes = 0
        self.met_object = False

    def admit_link(self, name: str, link: Any) -> None:
        if not isinstance(link, h5py.HardLink):
            raise self._source.error("it refers to data in other files; save it again from MATLAB")
        self._admit(self._file[name])

    def _admit(self, item: Any) -> None:
        self._bytes += _ITEM_BYTES
        if isinstance(item, h5py.Dataset):
            if item.external or item.is_virtual:
                raise self._source.error("it refers to data in other files; save it again from MATLAB")
            self._samples += item.size
            self._bytes += item.nbytes
        check_samples(self._source, self._samples)
        check_unpacked(self._source, self._bytes)

    def value_of(self, item: Any, depth: int = 0) -> Any:
        if depth > _DEEPEST:
            raise ValueError("its variables are nested too deeply")
        self._admit(item)
        class_name = item.attrs.get("MATLAB_class", b"")
        class_name = class_name.decode("latin-1") if isinstance(class_name, bytes) else str(class_name)
        if item.attrs.get("MATLAB_object_decode"):
            self.met_object = True
            return Unopened(class_name)
        if "MATLAB_sparse" in item.attrs:
            return Unopened("sparse matrix")
        if isinstance(item, h5py.Group):
            return self._struct(item, depth + 1)
        if item.attrs.get("MATLAB_empty"):  # its data is then its shape
            return np.empty(0)
        array = np.asarray(item[()]).T  # MATLAB's first index runs fastest
        if h5py.check_dtype(ref=item.dtype) is not None:
            cells = np.empty(array.size, object)
            for at, reference in enumerate(array.ravel()):
                cells[at] = self.value_of(self._file[reference], depth + 1)
            return cells
        if class_name == "char":
            rows = np.atleast_2d(array).astype("<u2")
            return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
        return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array

    def _struct(self, group: Any, depth: int) -> Any:
        """The fields of a struct array are lists of references, with no class of their own."""
        fields = {name: self.value_of(item, depth) for name, item in group.items()}
        if not fields or not all(
            isinstance(item, h5py.Dataset)
            and h5py.check_dtype(ref=item.dtype)
            and "MATLAB_class" not in item.attrs
            for item in group.values()
        ):
            return fields
        structs = np.empty(len(next(iter(fields.values()))), [(name, object) for name in fields])
        for name, cells in fields.items():
            structs[name] = cells
        return structs
