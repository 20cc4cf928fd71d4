"""What a method makes of the paper's step: take it, or take more of it."""

from collections.abc import Mapping

from instances.cone import Array
from solvers.iterate import Iterate


class Update:
    """The paper's step: U becomes X, and w moves by dw."""

    def apply(self, iterate: Iterate, dw: Array) -> bool:
        """Choose the next `U`, `AU` and `w`, and say whether U is X. `X` becomes scratch space."""
        iterate.U, iterate.X, iterate.AU = iterate.X, iterate.U, iterate.AX
        iterate.w += dw
        return True

    def reach(self, step_norm: float) -> float:
        """The length that the projection's error has to be small against."""
        return step_norm

    def forget(self) -> None:
        """The one-step map has changed, so what was learnt about it is void."""

    def save(self) -> dict[str, Array]:
        return {}

    def restore(self, saved: Mapping[str, Array]) -> None:
        """Take up what `save` returned."""


class Relaxed(Update):
    """Z + relax (T(Z) - Z), for the one-step map T."""

    def __init__(self, relax: float) -> None:
        self._relax = relax

    def apply(self, iterate: Iterate, dw: Array) -> bool:
        iterate.U += self._relax * (iterate.X - iterate.U)
        iterate.AU = iterate.AU + self._relax * (iterate.AX - iterate.AU)
        iterate.w += self._relax * dw
        return False
