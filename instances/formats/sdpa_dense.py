"""The matrices of a dense SDPA file: F0 to Fm, each block in full, a diagonal block as a vector."""

import numpy as np
import scipy.sparse as sp

from instances.building.coordinates import entry, weight
from instances.building.entries import ROUNDING
from instances.cone import Cone
from instances.formats.lines import Lines


def dense_width(cone: Cone) -> int:
    """How many numbers one matrix takes."""
    return sum(block.size**2 if block.kind == "psd" else block.size for block in cone.blocks)


def dense_matrices(lines: Lines, m: int, cone: Cone) -> sp.csr_array:
    """F0 to Fm as rows, in svec coordinates."""
    values, line_of = lines.stream()
    width = dense_width(cone)
    if len(values) != (needed := (m + 1) * width):
        cause = "it is cut off" if len(values) < needed else "the decimal mark is not a point"
        raise lines.error(
            f"the matrices of a dense SDPA file with this header take {needed:,} numbers, and "
            f"there are {len(values):,}; the header is wrong, or {cause}",
            int(line_of[-1]) if len(values) else None,
        )
    block, i, j = entry(cone, np.arange(cone.t))
    start = np.cumsum([0, *(dense_width(Cone((each,))) for each in cone.blocks)])[block]
    stride = np.array([each.size * (each.kind == "psd") for each in cone.blocks])[block]
    above, below = start + i * stride + j, start + j * stride + i
    F = values.reshape(m + 1, width)
    with np.errstate(over="ignore"):
        apart = np.abs(F[:, above] - F[:, below]) > ROUNDING * np.abs(F).max(axis=1, keepdims=True)
        weighted = F[:, above] * weight(i, j)
    faults = {
        "differs from its mirror image, and either could be meant; make them equal": apart,
        "overflows when multiplied by sqrt(2); scale the data": np.isinf(weighted),
    }
    for cause, bad in faults.items():
        if bad.any():
            k, place = np.argwhere(bad)[0]
            raise lines.error(
                f"entry ({i[place] + 1}, {j[place] + 1}) of block {block[place] + 1} of matrix "
                f"{k} {cause}",
                int(line_of[k * width + above[place]]),
            )
    return sp.csr_array(weighted)
