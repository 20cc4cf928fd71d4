"""`scs`: the real SCS, judged by our residuals. Its x is our y, its s our S, and its y our X."""

import math
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from instances import InputError
from solvers.iterate import Iterate
from solvers.methods.jumps import Jump, JumpingRule

if TYPE_CHECKING:
    from solvers.options import Stop

LONGEST_CALL = 300.0  # seconds; nothing can be saved within a call
TIGHTER, TIGHTEST = 3.0, 1e-15  # SCS's own tolerance, after it has stopped short of ours
LARGEST_COUNT = 2**31 - 1


def import_scs() -> ModuleType:
    try:
        import scs
    except ImportError:
        raise InputError(
            "the method scs needs the package SCS; add it with: pip install scs"
        ) from None
    return scs


class Scs(JumpingRule):
    """One call of SCS with its defaults, and further warm calls only if ours is not yet met."""

    not_saved = ("_order", "_data", "_cone")

    def setup(self) -> None:
        problem = self.problem
        parts: dict[str, list[Any]] = {"free": [], "nonneg": [], "psd": []}
        for block, span in problem.cone:
            local = np.arange(block.size)
            if block.kind == "psd":  # SCS takes the upper triangle by rows
                rows, columns = np.triu_indices(block.size)
                local = columns * (columns + 1) // 2 + rows
            parts[block.kind].append(span.start + local)
        self._order = np.concatenate([*parts["free"], *parts["nonneg"], *parts["psd"]])
        A = sp.csc_matrix(problem.A[:, self._order].T)
        self._data = {"A": A, "b": problem.C[self._order], "c": -problem.b}
        self._cone = {
            "z": sum(map(len, parts["free"])),
            "l": sum(map(len, parts["nonneg"])),
            "s": [block.size for block in problem.cone.blocks if block.kind == "psd"],
        }
        self._tolerance = math.inf
        self._settings: dict[str, Any] = {}

    def next_jump(self, iterate: Iterate, stop: "Stop") -> Jump:
        eps = self._tolerance = max(min(self._tolerance, stop.tol), TIGHTEST)
        solver = import_scs().SCS(
            self._data,
            self._cone,
            verbose=False,
            eps_abs=eps,
            eps_rel=eps,
            max_iters=min(stop.max_iter - iterate.iteration, LARGEST_COUNT),
            time_limit_secs=min(stop.time_limit - iterate.row.seconds, LONGEST_CALL),
            **self._settings,
        )
        warm = {"x": iterate.y.copy(), "y": iterate.X[self._order], "s": iterate.S[self._order]}
        found = solver.solve(**warm) if self._settings else solver.solve(warm_start=False)
        info, back = found["info"], np.argsort(self._order)
        if info["status"] == "interrupted":
            raise KeyboardInterrupt  # SCS takes the signal for itself
        if info["status"] == "solved":
            self._tolerance /= TIGHTER
        self._settings = {"scale": info["scale"]}
        X, y, S = found["y"][back], found["x"], found["s"][back]
        # Where SCS ends with a ray, the other side is NaN.
        is_ray = not np.isfinite(X @ X + y @ y)
        return Jump(X, y, S, max(info["iter"], 1), is_ray=is_ray)
