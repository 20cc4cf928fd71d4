"""MATLAB files of version 5 to 7.3, read into the same Python values.

A struct becomes a dict, a cell or struct array an object array, text a str, and a numeric array a
2-D NumPy array or a CSC matrix.
"""

import io
import math
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
import scipy.sparse as sp

from instances.building import limits
from instances.errors import InputError
from instances.formats import mat5
from instances.formats.variables import is_cell

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_HDF5_START = 512  # after MATLAB's own header
_MAX_ELEMENTS = limits.MAX_FILE_BYTES // 8

Wanted = Collection[str] | None  # None stands for everything


def is_matfile(content: bytes) -> bool:
    """The header's text is free. Its last four bytes are the version and the byte order."""
    named = content.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"))
    return named or content[124:128] in (b"\0\1IM", b"\1\0MI") or _is_hdf5(content)


def _is_hdf5(content: bytes) -> bool:
    return content.startswith(_HDF5_MAGIC, _HDF5_START)


def read_variables(content: bytes, source: str, wanted: Collection[str]) -> dict[str, Any]:
    """The variables and fields with a `wanted` name. Of the rest, each array and text is None."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about variables that are no part of the problem
            read = _read_hdf5 if _is_hdf5(content) else _read_v5
            return read(content, source, wanted)
    except InputError:
        raise
    except Exception as error:  # on damaged data both libraries raise errors of every class
        raise InputError(
            f"{source}: not a complete MATLAB file ({error}); it is cut "
            "off or damaged, so copy it again or save it again with -v7 or -v7.3"
        ) from None


def _inside(name: str, wanted: Wanted) -> Wanted:
    return None if wanted is None or name in wanted else wanted


def _read_v5(content: bytes, source: str, wanted: Collection[str]) -> dict[str, Any]:
    from scipy.io import loadmat

    return {
        name: _from_v5(value, _inside(name, wanted))
        for name, value in loadmat(io.BytesIO(mat5.checked(content, source))).items()
        if not name.startswith("__")
    }


def _from_v5(value: Any, wanted: Wanted) -> Any:
    if sp.issparse(value):
        return None if wanted else _csc(value.data, value.indices, value.indptr, value.shape)
    if not isinstance(value, np.ndarray):  # a part of a function handle or of an empty struct
        return None
    if fields := value.dtype.names:
        structs = [
            {field: _from_v5(item[field], _inside(field, wanted)) for field in fields}
            for item in np.asarray(value).flat
        ]
        return structs[0] if len(structs) == 1 else _cell(structs, value.shape)
    if value.dtype.kind == "O":
        return _cell([_from_v5(item, wanted) for item in value.flat], value.shape)
    if wanted:
        return None
    return "".join(value.ravel()) if value.dtype.kind == "U" else value


def _read_hdf5(content: bytes, source: str, wanted: Collection[str]) -> dict[str, Any]:
    import h5py

    with h5py.File(io.BytesIO(content), "r") as file:
        return {
            name: _from_hdf5(file[name], f"{source}, {name}", _inside(name, wanted))
            for name in file
            if not name.startswith("#")
        }


def _from_hdf5(node: Any, where: str, wanted: Wanted) -> Any:
    import h5py

    if isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
        fields = {
            key: _from_hdf5(node[key], f"{where}.{key}", _inside(key, wanted)) for key in node
        }
        # Each field of a struct array is a list of references that has no class of its own.
        lists = [value for value in fields.values() if is_cell(value)]
        if (
            not lists
            or len(lists) < len(fields)
            or any("MATLAB_class" in node[key].attrs for key in node)
        ):
            return fields
        items = zip(*(value.flat for value in lists), strict=True)
        return _cell([dict(zip(fields, item, strict=True)) for item in items], lists[0].shape)
    if wanted and (isinstance(node, h5py.Group) or node.dtype.kind != "O"):
        return None
    if "MATLAB_sparse" in node.attrs:
        # An all-zero matrix has neither `data` nor `ir`.
        data, rows, starts = (
            _dataset(node[part], where).ravel() if part in node else np.empty(0)
            for part in ("data", "ir", "jc")
        )
        height = int(np.asarray(node.attrs["MATLAB_sparse"]).item())
        return _csc(data, rows, starts, (height, len(starts) - 1))
    if node.attrs.get("MATLAB_empty"):  # the dataset holds the dimensions, not values
        return np.empty((0, 0))
    values = _dataset(node, where).T  # MATLAB stores by columns
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        return "".join(map(chr, values.flat))
    if values.dtype.kind == "O":
        inner = [_from_hdf5(node.file[item], where, wanted) for item in values.flat]
        return _cell(inner, values.shape)
    return values


def _dataset(node: Any, where: str) -> np.ndarray:
    limits.require_at_most(where, math.prod(node.shape), _MAX_ELEMENTS, "elements")
    values = np.atleast_2d(node[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _cell(items: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _csc(data: np.ndarray, rows: np.ndarray, starts: np.ndarray, shape: tuple[int, int]) -> Any:
    """Checked in full, because SciPy's sparse routines trust their indices."""
    values = data.astype(np.result_type(data.dtype, np.float64))
    matrix = sp.csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape=shape)
    matrix.check_format(full_check=True)
    return matrix
