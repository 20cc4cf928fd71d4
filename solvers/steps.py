"""The built-in probes: the steps of X and of S, and the angle between one step and the next."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np

from instances.cone import Array
from solvers.iterate import Iterate
from solvers.kernels import distance, norm

# name: (the vector that it follows, and how many earlier iterates it needs)
STEP_PROBES = {"step_x": ("X", 1), "step_s": ("S", 1), "angle_x": ("X", 2), "angle_s": ("S", 2)}
SAVED = "trail_"  # begins the names of the trail's vectors in a state


class Trail:
    """The earlier X and S that the probes will need. A state keeps them, so none is ever missing.

    `probes` holds the name and the stride of each. `saved` is the `extra` of a state.
    """

    def __init__(self, probes: Iterable[tuple[str, int]], saved: Mapping[str, Array]) -> None:
        self._needs = [(*STEP_PROBES[name], stride) for name, stride in probes]
        keys = [key for key in saved if key.startswith(SAVED) and self._needs]
        self.vectors = {key: np.array(saved[key]) for key in keys}

    def value(self, name: str, iterate: Iterate) -> float:
        """NaN where a method has not shown the iterates before this one."""
        side, depth = STEP_PROBES[name]
        keys = [_key(side, k) for k in range(iterate.iteration - depth, iterate.iteration)]
        if not all(key in self.vectors for key in keys):
            return math.nan
        points = [*(self.vectors[key] for key in keys), getattr(iterate, side)]
        steps = [new - old for old, new in pairwise(points)]
        return norm(*steps) if depth == 1 else _angle(*steps)

    def follow(self, iterate: Iterate) -> None:
        """Keep what the next call of each probe needs, and drop the rest."""
        now, kept = iterate.iteration, {}
        for side, depth, stride in self._needs:
            due = (now // stride + 1) * stride
            for k in range(due - depth, now + 1):
                if (key := _key(side, k)) in self.vectors or k == now:
                    kept[key] = getattr(iterate, side) if k == now else self.vectors[key]
        self.vectors = kept


def _key(side: str, iteration: int) -> str:
    return f"{SAVED}{side}_{iteration}"


def _angle(a: Array, b: Array) -> float:
    """Kahan's formula, which resolves small angles where arccos does not."""
    if not (0 < (size_a := norm(a)) < math.inf and 0 < (size_b := norm(b)) < math.inf):
        return math.nan
    a, b = a / size_a, b / size_b
    return 2 * math.atan2(distance(a, b), norm(a + b))
