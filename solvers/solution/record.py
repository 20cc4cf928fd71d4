"""What is known about a problem's solution."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.cone import Array


class CentralPath(NamedTuple):
    """The eigenvalues along the central path, one row a step. It has no rows if none was followed.

    `x` descends and `s` ascends along a row, so x[k, i] s[k, i] is about mu[k].
    """

    mu: Array
    x: Array
    s: Array


NO_PATH = CentralPath(np.empty(0), np.empty((0, 0)), np.empty((0, 0)))


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best X, y and S that were found, in svec coordinates, and what they show.

    `r_max` is the paper's residual, computed from X, y and S. `x_min` and `s_min` are the least
    positive eigenvalues (inf if there is none), and `x_max` and `s_max` the largest. They are known
    to within `x_resolution` and `s_resolution`, and smaller eigenvalues count as zero. Those are
    inf if the point is not a solution to rounding; the ranks are then only the point's own.

    `complementarity` is `strict` if the problem has a strictly complementary solution, and
    `singular` if it has none, to within the resolutions. `primal_angle` and `dual_angle` are the
    least angles that decide nondegeneracy (NaN if not computed), and one up to `angle_resolution`
    counts as zero. A verdict of None or `unresolved` has its reason in `note`.
    """

    X: Array = field(repr=False)
    y: Array = field(repr=False)
    S: Array = field(repr=False)
    r_max: float
    primal_objective: float
    rank_x: int
    rank_s: int
    x_min: float
    s_min: float
    x_max: float
    s_max: float
    has_zero: bool  # whether the ranks add up to less than n
    x_resolution: float = math.inf
    s_resolution: float = math.inf
    complementarity: Literal["strict", "singular", "unresolved"] = "unresolved"
    primal_nondegenerate: bool | None = None
    dual_nondegenerate: bool | None = None
    unique: bool | None = None
    primal_angle: float = math.nan
    dual_angle: float = math.nan
    angle_resolution: float = math.nan
    note: str | None = None
    likely_strict: bool = False  # `unresolved`, but only just: rates are given, with a warning
    out_of_time: bool = False  # a longer time limit may give more
    iterations: int = 0  # steps of all kinds
    seconds: float = 0.0
    path: CentralPath = field(default=NO_PATH, repr=False)

    def lambda_min_abs_z(self, sigma: float) -> float:
        """The least |eigenvalue| of X - sigma S: 0 if the ranks fall short of n."""
        return 0.0 if self.has_zero else min(self.x_min, sigma * self.s_min)

    def norm_z(self, sigma: float) -> float:
        """The spectral norm of X - sigma S."""
        return max(self.x_max, sigma * self.s_max)

    def resolution(self, sigma: float) -> float:
        """How well `lambda_min_abs_z(sigma)` is known."""
        both = (self.x_min, self.x_resolution), (sigma * self.s_min, sigma * self.s_resolution)
        least = min(value + error for value, error in both)
        return max(error for value, error in both if self.has_zero or not value - error > least)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Plain arrays, fit for `np.savez` without pickles."""
        arrays = {"X": self.X, "y": self.y, "S": self.S}
        names = [each.name for each in fields(self) if each.name not in (*arrays, "path")]
        facts = json.dumps({name: getattr(self, name) for name in names})
        path = {f"path_{name}": values for name, values in self.path._asdict().items()}
        return {**arrays, **path, "facts": np.array(facts)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "Optimum":
        path = CentralPath(*(arrays[f"path_{name}"] for name in CentralPath._fields))
        facts = json.loads(str(arrays["facts"]))
        return cls(arrays["X"], arrays["y"], arrays["S"], path=path, **facts)
