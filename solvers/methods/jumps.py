"""Methods that may go to a whole point X, y, S of their own, in place of an ADMM step."""

import math
from typing import TYPE_CHECKING, NamedTuple

from instances.cone import Array
from solvers.iterate import Iterate
from solvers.kernels import norm
from solvers.methods.rule import Rule

if TYPE_CHECKING:
    from solvers.options import Stop


class Jump(NamedTuple):
    """X and S must lie in their cones, since no residual would show it if they did not."""

    X: Array
    y: Array
    S: Array
    steps: int = 1  # the iterations that it counts for; only the last has values in the log
    rank: int | None = None  # of X, if it is known
    is_ray: bool = False  # X or y is no iterate, but claims to prove infeasibility

    def sigma(self, otherwise: float) -> float:
        """The sigma at which rounding in Z = X - sigma S costs X and S the same accuracy."""
        ratio = norm(self.X) / (norm(self.S) or math.inf)
        return ratio if 0 < ratio < math.inf else otherwise


class JumpingRule(Rule):
    """The door for the built-in methods that are not a rule for the next Z."""

    def next_jump(self, iterate: Iterate, stop: "Stop") -> Jump | None:
        """The next point, or None for an ADMM step by `next_sigma` and `next_z`."""
        raise NotImplementedError

    def best_jump(self, iterate: Iterate) -> Jump | None:
        """A better point to end at, when a limit cuts the run."""
        return None

    def before_saving(self) -> None:
        """Put into the memory what the attributes in `not_saved` cannot make anew."""

    @property
    def keeps_step(self) -> bool:
        return False
