"""NumPy's archive of named arrays. One of objects is a pickle, which can run code, so it is never opened."""

import math
import zipfile

from numpy.lib import format as npy

from clearpes.arrays.variables import Workspace
from clearpes.arrays.workspace import from_arrays
from clearpes.naming.units import printable
from clearpes.reading.limits import check_archive, check_claim, check_samples
from clearpes.reading.source import Contents, Source

NAME = "npz"

_FIRST_NAME_AT = 30


def matches(source: Source) -> bool:
    if not source.head.startswith(b"PK\3\4"):
        return False
    length = int.from_bytes(source.head[26:28], "little")
    return source.head[_FIRST_NAME_AT : _FIRST_NAME_AT + length].endswith(b".npy")


def load(source: Source) -> Contents:
    workspace = Workspace()
    variables = workspace.variables
    pickled = []
    with source.parsing("a NumPy archive"), zipfile.ZipFile(source.path) as archive:
        check_archive(source, archive)
        samples = 0
        wanted = []
        for member in archive.infolist():
            with archive.open(member) as file:
                old = npy.read_magic(file) == (1, 0)
                shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
                held_bytes = member.file_size - file.tell()
            if dtype.hasobject:
                pickled.append(printable(member.filename.removesuffix(".npy")))
                continue
            check_claim(source, math.prod(shape) * dtype.itemsize, held_bytes)
            samples += math.prod(shape) * len(dtype.names or [None])
            check_samples(source, samples)
            wanted.append(member)
        for member in wanted:
            with archive.open(member) as file:
                array = npy.read_array(file, allow_pickle=False)
                while file.read(1 << 20):  # the checksum is tested at the end
                    pass
            name = member.filename.removesuffix(".npy").replace("/", ".")
            fields = array.dtype.names
            variables |= {f"{name}.{field}": array[field] for field in fields} if fields else {name: array}
            if fields and array.size > 1:
                workspace.tables.add(name)
    if pickled:
        problem = f"{', '.join(pickled)}: Python objects, which are unsafe to load; save arrays of numbers"
        if not any(array.size > 1 for array in variables.values()):
            raise source.error(f"it holds only {problem}")
        source.announce(f"left out {problem}")
    return from_arrays(source, workspace)
