"""A method's rule during one run: its memory, its answers checked, and its exceptions told."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, cast

import numpy as np

from instances import SDP
from instances.cone import Array
from instances.usercode.failures import UserCodeError, failure
from instances.usercode.references import spelled_options
from solvers.affine.step import AffineStep
from solvers.iterate import Iterate
from solvers.methods.earlier import restore_earlier_memory
from solvers.methods.jumps import Jump, JumpingRule
from solvers.methods.saving import restore_memory, save_memory
from solvers.options import Options, Stop
from solvers.point import WorkingPoint
from solvers.state import Row, State

MEMORY_CHECKED_AT = 2  # memory that no checkpoint could keep is refused now, and not after hours


class RunningRule:
    """The rule of `options.method`, set up for a run from `state`.

    A state that other options made is only a point to start from: the rule gets no memory, and the
    run goes on at the sigma that `options` ask for.
    """

    def __init__(
        self, problem: SDP, options: Options, state: State | None, affine: AffineStep
    ) -> None:
        method, self._problem = options.method, problem
        self._name, self._is_users = f"method {method.label}", method.code is not None
        self._rule = rule = method.rule()
        rule.problem, rule.affine = problem, affine
        self._call(rule.setup)
        self.first_sigma = self._sigma(self._call(rule.first_sigma, float(options.sigma)))
        self.keeps_step, self._keeps_sigma = rule.keeps_step, rule.keeps_sigma
        self.jumps = isinstance(rule, JumpingRule)
        self.accuracy = rule.accuracy

        name = method.code.name + spelled_options(dict(method.own_options)) if method.code else ""
        self._made_by = f"{name or method.label} from sigma {float(options.sigma)!r}"
        self._asked: float | None = None  # a sigma to change to before the next step
        if state is None:
            return
        if state.made_by == self._made_by:
            restore_memory(rule, state.extra)
        elif not state.made_by and method.adapt and "balance" in state.extra:
            restore_earlier_memory(rule, state)
        elif not math.isclose(state.sigma, self.first_sigma, rel_tol=1e-12):
            self._asked = self.first_sigma
        elif not state.made_by:
            restore_earlier_memory(rule, state)

    @property
    def made_by(self) -> str:
        """Nothing while the state is still at the sigma of other options."""
        return self._made_by if self._asked is None else ""

    def next_sigma(self, row: Row, now: WorkingPoint) -> float:
        if self._asked is not None:
            sigma, self._asked = self._asked, None
            return sigma
        if self._keeps_sigma:
            return now.sigma
        with Iterate(self._problem, row, now) as iterate:
            return self._sigma(self._call(self._rule.next_sigma, iterate))

    def next_z(
        self, row: Row, now: WorkingPoint, y: Array, TZ: Array
    ) -> tuple[Array, Array | None]:
        with Iterate(self._problem, row, now) as iterate:
            iterate.next_y = y.copy()
            answer = self._call(self._rule.next_z, iterate, TZ)
        if not self._is_users:
            return answer if isinstance(answer, tuple) else (answer, None)
        if row.iteration == MEMORY_CHECKED_AT:
            self.memory()
        Z, its_y = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, None)
        Z = self._vector(Z, "Z", self._problem.t)
        return Z, None if its_y is None else self._vector(its_y, "y", self._problem.m).copy()

    def jump(self, row: Row, now: WorkingPoint, stop: Stop | None) -> Jump | None:
        """The rule's next point of its own; or without `stop`, the best one to end at."""
        rule = cast(JumpingRule, self._rule)
        with Iterate(self._problem, row, now) as iterate:
            return rule.next_jump(iterate, stop) if stop else rule.best_jump(iterate)

    def memory(self) -> dict[str, Any]:
        if isinstance(self._rule, JumpingRule):
            self._rule.before_saving()
        return {} if self.keeps_step and self._keeps_sigma else save_memory(self._rule)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except (Exception, SystemExit) as error:
            if not self._is_users:
                raise
            raise failure(self._name, error) from error

    def _sigma(self, sigma: Any) -> float:
        if self._is_users and not (isinstance(sigma, Real) and 0 < float(sigma) < math.inf):
            raise UserCodeError(
                f"{self._name} gave sigma = {sigma!r}; it must be above 0 and finite"
            )
        return float(sigma)

    def _vector(self, values: Any, name: str, length: int) -> Array:
        """Compiled code checks no bounds, so anything else has to be caught here."""
        vector = np.asarray(values)
        if vector.shape != (length,) or vector.dtype.kind not in "fiu":
            found = (
                f"{vector.dtype} values of shape {vector.shape}" if vector.ndim else repr(values)
            )
            raise UserCodeError(
                f"{self._name}: next_z must return {name} as a real vector of length {length}, "
                f"and it returned {found}"
            )
        return np.require(vector, np.float64, ["C_CONTIGUOUS", "WRITEABLE"])
