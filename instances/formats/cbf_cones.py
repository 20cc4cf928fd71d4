"""The cones of a CBF file."""

from math import isqrt
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from instances.building import limits
from instances.building.coordinates import position
from instances.cone import Block, Cone
from instances.formats.lines import Lines, quoted

_KNOWN = ("F", "L=", "L+", "L-", "SVECPSD")
_REFUSED = {
    "Q": "a second-order cone",
    "QR": "a rotated second-order cone",
    "EXP": "an exponential cone",
    "POW": "a power cone",
    "GMEANABS": "a geometric mean cone",
    "GMEAN": "a geometric mean cone",
    "ONENORM": "a 1-norm cone",
    "INFNORM": "an infinity-norm cone",
}


class Stretch(NamedTuple):
    """Consecutive rows in one cone: one of `_KNOWN`, or PSD for a matrix in our own svec."""

    cone: str
    length: int


def read_stretches(lines: Lines, keyword: str) -> list[Stretch]:
    """The body of VAR or CON: `TOTAL COUNT`, and then COUNT lines `CONE LENGTH`."""
    words = lines.words(f"the sizes of {keyword}")
    if len(words) != 2:
        raise lines.error(f"expected `SIZE CONES` after {keyword}, found {quoted(' '.join(words))}")
    total, count = (lines.whole(word, f"a size of {keyword}", least=0) for word in words)
    limits.require_at_most(lines.where(), total, limits.MAX_COORDINATES, "scalars")
    header, stretches = lines.number, []
    for _ in range(count):
        *name, size = lines.words(f"the last cone of {keyword}")
        cone = "".join(name).upper()
        if cone not in _KNOWN:
            what = _REFUSED.get(cone.rpartition(":")[2].rstrip("*"), "no known cone")
            raise lines.error(
                f"{quoted(cone or size)} is {what}; only {', '.join(_KNOWN)} and PSD matrices are "
                "supported"
            )
        length = lines.whole(size, "a cone's size", least=0)
        if cone == "SVECPSD" and Block("psd", isqrt(2 * length)).length != length:
            raise lines.error(f"SVECPSD needs a size n (n + 1) / 2, not {length:,}")
        stretches.append(Stretch(cone, length))
    if (found := sum(stretch.length for stretch in stretches)) != total:
        raise lines.error(
            f"{keyword} declares {total:,} scalars, but its cones hold {found:,}", header
        )
    return stretches


def arrange(stretches: list[Stretch]) -> tuple[sp.csr_array, int, Cone]:
    """A matrix that puts the equations first and the rows of a cone after them; their count; it."""
    equations, rows, signs, start = [], [], [], 0
    blocks: list[Block] = []
    for cone, length in stretches:
        span, start = np.arange(start, start + length), start + length
        if cone == "L=":
            equations.append(span)
        elif cone != "F" and length:
            order = isqrt(2 * length)
            if cone == "SVECPSD":  # the lower triangle by columns
                span = span[np.argsort(position(*np.triu_indices(order)))]
            rows.append(span)
            signs.append(np.full(length, -1.0 if cone == "L-" else 1.0))
            if cone.endswith("PSD"):
                blocks.append(Block("psd", order))
            else:
                earlier = blocks.pop().size if blocks and blocks[-1].kind == "nonneg" else 0
                blocks.append(Block("nonneg", earlier + length))
    count = sum(map(len, equations))
    taken = np.concatenate([np.empty(0, dtype=np.int64), *equations, *rows])
    values = np.concatenate([np.ones(count), *signs])
    selection = sp.csr_array((values, (np.arange(len(taken)), taken)), shape=(len(taken), start))
    return selection, count, Cone(tuple(blocks))
