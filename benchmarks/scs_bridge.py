"""An SDP in the form that SCS takes: its x is our y, its s our S, and its y our X."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from instances import SDP
from instances.cone import Array

try:
    import scs
except ImportError:
    scs = None

MISSING = "SCS is not installed; add it with: .venv/bin/pip install '.[bench]'"


class Bridge:
    def __init__(self, problem: SDP) -> None:
        self._problem = problem
        parts: dict[str, list[Array]] = {"free": [], "nonneg": [], "psd": []}
        for block, at in problem.cone:
            local = np.arange(block.size)
            if block.kind == "psd":  # SCS takes the upper triangle by rows
                rows, columns = np.triu_indices(block.size)
                local = columns * (columns + 1) // 2 + rows
            parts[block.kind].append(at.start + local)
        self._order = np.concatenate([*parts["free"], *parts["nonneg"], *parts["psd"]])
        self._cone = {
            "z": sum(map(len, parts["free"])),
            "l": sum(map(len, parts["nonneg"])),
            "s": [block.size for block in problem.cone.blocks if block.kind == "psd"],
        }

    def solver(self, **settings: Any) -> Any:
        p = self._problem
        data = {"A": sp.csc_matrix(p.A[:, self._order].T), "b": p.C[self._order], "c": -p.b}
        return scs.SCS(data, self._cone, verbose=False, **settings)

    def point(self, solution: dict[str, Any]) -> tuple[Array, Array, Array]:
        """X, y and S."""
        back = np.argsort(self._order)
        return solution["y"][back], solution["x"], solution["s"][back]
