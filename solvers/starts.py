"""What `init` can name, and warm starts from a user's file or from matrices in Python."""

import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from instances import SDP, Block, InputError, svec
from instances.cone import Array
from instances.files.reading import read_bytes
from instances.formats.matfile import is_matfile, read_variables
from instances.usercode.references import literal
from solvers.options import Start

ASYMMETRY = 1e-8  # relative; rounding in another solver's output stays far below this

_FORMS = 'gaussian, zero, "file:PATH" or "run:DIR/RUN_ID"'


@dataclass(frozen=True)
class FromFile:
    path: str

    def start(self, problem: SDP, base: Path) -> Start:
        path = base / Path(self.path).expanduser()
        arrays = _read_arrays(path)
        try:
            return warm_start(problem, *(_variable(arrays, name) for name in "XS"))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


@dataclass(frozen=True)
class FromRun:
    """`DIR/RUN_ID`, where the id may be shortened, or `DIR` if only one run in it can be meant."""

    place: str


def parse_init(given: Any) -> str | Start | FromFile | FromRun:
    """Read `zero`, `gaussian`, `gaussian:SEED*SCALE`, `file:PATH` or `run:PLACE`.

    The last two may also be tables.
    """
    kind, value = "", None
    if isinstance(given, Start | FromFile | FromRun):
        return given
    if isinstance(given, str):
        kind, _, value = (part.strip() for part in given.partition(":"))
    elif isinstance(given, Mapping) and len(given) == 1:
        [(kind, value)] = given.items()
    kind = str(kind).lower()
    if kind in ("zero", "gaussian") and value == "":
        return kind
    if kind == "gaussian" and isinstance(value, str):
        seed, _, scale = value.partition("*")
        return Start("gaussian", literal(seed), literal(scale or 1.0))
    if kind in ("file", "run") and value and isinstance(value, str | PathLike):
        return FromFile(fspath(value)) if kind == "file" else FromRun(fspath(value))
    raise InputError(f"unknown start {given!r}; choose {_FORMS}")


def warm_start(problem: SDP, X: Any, S: Any) -> Start:
    """A start from your own X and S.

    Args:
        problem: The SDP that they belong to.
        X, S: Each an svec vector, a matrix, or a list with one entry for each block.

    Example:
        problem = load("maxcut:n=10")
        solve(problem, init=warm_start(problem, np.eye(10), np.zeros((10, 10))))
    """
    return Start("warm", X=_coordinates(problem, X, "X"), S=_coordinates(problem, S, "S"))


def _coordinates(problem: SDP, given: Any, name: str) -> Array:
    blocks = problem.cone.blocks
    if isinstance(given, np.ndarray) and given.dtype == object:  # a MATLAB cell array
        given = list(given.ravel())
    is_list = isinstance(given, list | tuple) and len(given) == len(blocks)
    if not is_list or all(np.isscalar(part) for part in given):
        values = _numbers(given, name)
        if values.size == problem.t and values.squeeze().ndim <= 1:
            return values.ravel()
        if len(blocks) > 1:
            raise InputError(
                f"{name} has shape {values.shape}, and {problem.name} needs {problem.t} svec "
                f"coordinates or one array for each of its {len(blocks)} blocks"
            )
        given = [values]
    labels = [name] if len(blocks) == 1 else [f"block {i} of {name}" for i in range(len(blocks))]
    return np.concatenate(list(map(_block_coordinates, blocks, given, labels)))


def _block_coordinates(block: Block, given: Any, name: str) -> Array:
    values = _numbers(given, name)
    if values.size == block.length and values.squeeze().ndim <= 1:
        return values.ravel()
    if block.kind != "psd" or values.shape != (block.size, block.size):
        matrix = f"a {block.size} x {block.size} matrix or " if block.kind == "psd" else ""
        raise InputError(f"{name} has shape {values.shape}; give {matrix}{block.length} numbers")
    if np.abs(values - values.T).max() > ASYMMETRY * np.abs(values).max():
        raise InputError(f"{name} is not symmetric; give both triangles")
    return svec((values + values.T) / 2)


def _numbers(given: Any, name: str) -> Array:
    try:
        values = np.asarray(given.toarray() if sp.issparse(given) else given)
    except ValueError:
        raise InputError(f"{name} has not one entry for each block, nor one shape") from None
    if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise InputError(f"{name} must hold real, finite numbers")
    return values.astype(np.float64)


def _variable(arrays: Mapping[str, Any], name: str) -> Any:
    """`X`, or `x`, or the blocks `X0`, `X1`, ..."""
    for spelling in (name, name.lower()):
        if arrays.get(spelling) is not None:
            return arrays[spelling]
        blocks: list[Any] = []
        while arrays.get(key := f"{spelling}{len(blocks)}") is not None:
            blocks.append(arrays[key])
        if blocks:
            return blocks
    held = ", ".join(arrays) or "nothing"
    raise InputError(f"there is no {name} in it, only {held}; save both X and S")


def _read_arrays(path: Path) -> Mapping[str, Any]:
    if not zipfile.is_zipfile(path) and is_matfile(content := read_bytes(path)):
        return read_variables(content, str(path), ("X", "S", "x", "s"))
    try:
        with np.load(path, allow_pickle=False) as held:
            return dict(held)
    except Exception:  # NumPy and zipfile raise a dozen kinds on a damaged file
        raise InputError(
            f"{path}: cannot be read as a start; write it with numpy.savez(path, X=X, S=S), or in "
            "MATLAB with save(path, 'X', 'S')"
        ) from None
