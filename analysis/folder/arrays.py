"""Instances, starts and iterates as the bytes of NumPy .npz files, without pickles.

The same bytes lie in a results folder and travel between the driver and its actors.
"""

import io
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from instances import SDP, Block, Cone
from solvers import Start, State


def pack_problem(problem: SDP) -> bytes:
    blocks = problem.cone.blocks
    return _pack(
        name=np.array(problem.name),
        block_kinds=np.array([block.kind for block in blocks]),
        block_sizes=np.array([block.size for block in blocks], dtype=np.int64),
        A_data=problem.A.data,
        A_indices=problem.A.indices,
        A_indptr=problem.A.indptr,
        b=problem.b,
        C=problem.C,
        objective_sign=np.array(problem.objective_sign),
        objective_offset=np.array(problem.objective_offset),
    )


def unpack_problem(packed: bytes) -> SDP:
    arrays = _unpack(packed)
    kinds, sizes = arrays["block_kinds"].tolist(), arrays["block_sizes"].tolist()
    cone = Cone(tuple(map(Block, kinds, sizes)))
    b, C = arrays["b"], arrays["C"]
    entries = (arrays["A_data"], arrays["A_indices"], arrays["A_indptr"])
    A = sp.csr_array(entries, shape=(len(b), len(C)))
    sign, offset = int(arrays["objective_sign"]), float(arrays.get("objective_offset", 0.0))
    return SDP(str(arrays["name"]), cone, A, b, C, sign, objective_offset=offset)


def pack_start(start: Start) -> bytes:
    return _pack(X=start.X, S=start.S)


def unpack_start(packed: bytes) -> Start:
    arrays = _unpack(packed)
    return Start("warm", X=arrays["X"], S=arrays["S"])


def pack_state(state: State) -> bytes:
    return _pack(**state.to_arrays())


def unpack_state(packed: bytes) -> State:
    return State.from_arrays(_unpack(packed))


def _pack(**arrays: Any) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def _unpack(packed: bytes) -> dict[str, NDArray[Any]]:
    with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
        return dict(arrays)
