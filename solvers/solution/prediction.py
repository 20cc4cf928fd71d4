"""The local rate of ADMM at any sigma, from one strict solution: its limit is X - sigma S."""

import math
import time
from dataclasses import dataclass
from functools import cached_property, partial

from instances import SDP
from instances.errors import require_positive
from solvers.affine.step import AffineStep
from solvers.derivative.krylov import Gap, OutOfTime, check_time
from solvers.derivative.linearisation import NOT_CONVERGED, Linearisation, UnresolvedAngle
from solvers.solution.extrapolation import crossing, extrapolate
from solvers.solution.record import Optimum
from solvers.solution.search import OUT_OF_TIME, TIME_LIMIT

ONE_OF_MANY = "the solution is one of many, so a run may reach another, with another rate"
MAYBE_MANY = "the solution may be one of many, and if it is not, the true gap may be smaller"
IF_STRICT = "this holds if the solution is strict, which is likely but not certain"
NO_PEAK = "the peak was not found"
BY_SLOPES = "the best sigma is only where the curve's slopes meet, so it and its rate are rough"
NO_RATE = {
    "singular": "no strict solution exists, so the step has no linearisation",
    "unresolved": "the solution is unresolved",
}
WHY = {OutOfTime: OUT_OF_TIME, UnresolvedAngle: "an angle is too small to tell from zero"}
# The search for the best sigma walks in strides of this factor while the gap grows by this share,
# and then narrows the bracket to this factor.
STRIDE, GAIN, NARROW, MAX_STRIDES = 4.0, 0.02, 1.3, 20


@dataclass(frozen=True)
class Prediction:
    """ADMM near the solution, at one sigma. A value that is unknown is None, and `note` says why.

    `rate_gap` is 1 - rate, and `iterations_per_decade` is what a tenfold gain then costs.
    """

    sigma: float
    lambda_min_abs_z: float | None
    rate_gap: float | None = None
    iterations_per_decade: float | None = None
    note: str | None = None


@dataclass(frozen=True)
class BestSigma:
    """The sigma with the fastest local rate, or None, and the points that led to it, by sigma."""

    sigma: float | None
    curve: tuple[Prediction, ...] = ()
    note: str | None = None


class RateCurve:
    """1 - rate as a function of sigma. It shares its set-up and its values among all questions.

    >>> curve = RateCurve(problem, find_solution(problem))
    >>> curve.at(1.0).rate_gap, curve.best().sigma
    """

    def __init__(self, problem: SDP, solution: Optimum, affine: AffineStep | None = None) -> None:
        self._problem, self._solution, self._affine = problem, solution, affine
        self._known: dict[float, Gap] = {}
        self._far: dict[tuple[float, bool], float] = {}
        self._sigma, self._ends = 1.0, None
        if solution.x_max > 0 and solution.s_max > 0:
            self._sigma = solution.x_max / solution.s_max
            self._ends = solution.x_min / solution.s_max, solution.x_max / solution.s_min

    def at(self, sigma: float, time_limit: float = TIME_LIMIT) -> Prediction:
        """The prediction at `sigma`, within `time_limit` seconds."""
        require_positive("sigma", sigma)
        solution, sigma = self._solution, float(sigma)
        if solution.complementarity != "strict" and not solution.likely_strict:
            least = 0.0 if solution.complementarity == "singular" else None
            return Prediction(sigma, least, note=NO_RATE[solution.complementarity])
        try:
            gap = self._find(sigma, time.monotonic() + time_limit)
        except (OutOfTime, UnresolvedAngle) as obstacle:
            return Prediction(sigma, solution.lambda_min_abs_z(sigma), note=WHY[type(obstacle)])
        return self._prediction(sigma, gap)

    def best(self, time_limit: float = TIME_LIMIT) -> BestSigma:
        """Search log(sigma) for the largest gap, within `time_limit` seconds."""
        solution, deadline = self._solution, time.monotonic() + time_limit
        if solution.complementarity != "strict" and not solution.likely_strict:
            return BestSigma(None, note=NO_RATE[solution.complementarity])
        note, guess = self._caveat, None
        try:
            check_time(deadline)
            if self._ends and not self._linear.is_dense:  # every step of the climb is then costly
                guess = crossing(partial(self._measure, deadline), *self._ends)
                check_time(deadline - (self._linear.least_seconds(guess[1]) if guess else 0.0))
            # Between the two ends, the least weights of D and of I - D are equal.
            self._climb(guess[0] if guess else math.sqrt(math.prod(self._ends or ())), deadline)
        except (OutOfTime, UnresolvedAngle) as obstacle:
            missing = NO_PEAK
            if guess and guess[0] not in self._known:
                self._known[guess[0]], missing = Gap(guess[1], False), BY_SLOPES
            note = "; ".join(filter(None, (WHY[type(obstacle)], missing, note)))
        curve = tuple(self._prediction(*point) for point in sorted(self._known.items()))
        rated = [point for point in curve if point.rate_gap]
        if not rated:
            return BestSigma(None, curve, curve[0].note if curve else note)
        top = max(point.rate_gap or 0.0 for point in rated)
        # On a plateau, the sigma that balances X and S has the shortest way to the linear phase.
        level = [point for point in rated if (point.rate_gap or 0.0) >= (1 - GAIN) * top]
        best = min(level, key=lambda point: abs(math.log(point.sigma / self._sigma)))
        return BestSigma(best.sigma, curve, note)

    @property
    def _caveat(self) -> str | None:
        if self._solution.likely_strict:
            return f"{IF_STRICT}; {MAYBE_MANY}"
        return {True: None, False: ONE_OF_MANY, None: MAYBE_MANY}[self._solution.unique]

    @cached_property
    def _linear(self) -> Linearisation:
        solution = self._solution
        zero = None if math.isnan(solution.angle_resolution) else solution.angle_resolution
        Z = solution.X - self._sigma * solution.S
        return Linearisation(self._problem, Z, affine=self._affine, zero_angle=zero)

    def _compute(self, sigma: float, deadline: float, rough: bool = False) -> Gap:
        known = self._known.get(sigma)
        if known is None or not (known.converged or rough):
            check_time(deadline)
            self._linear.stretch(sigma / self._sigma)
            self._known[sigma] = self._linear.gap(deadline, rough)
        return self._known[sigma]

    def _measure(self, deadline: float, sigma: float, up: bool) -> float:
        """What tends to the gap on the way up or down."""
        if self._linear.is_dense:
            return self._compute(sigma, deadline).value
        if (sigma, up) not in self._far:
            self._linear.stretch(sigma / self._sigma)
            self._far[sigma, up] = self._linear.far_gap(up, deadline)
        return self._far[sigma, up]

    def _find(self, sigma: float, deadline: float) -> Gap:
        """By products, a gap costs more the smaller it is. The dense model has only a floor."""

        check_time(deadline)
        direct = self._compute(sigma, deadline) if self._linear.is_dense else None
        if direct and direct.converged:
            return direct
        measure = partial(self._measure, deadline)
        far = extrapolate(measure, *self._ends, sigma) if self._ends else None
        if far and (far.converged or direct):
            return far
        try:
            return direct or self._compute(sigma, deadline)
        except OutOfTime:
            if far is None:
                raise
            return far

    def _prediction(self, sigma: float, gap: Gap) -> Prediction:
        least = self._solution.lambda_min_abs_z(sigma)
        if gap.value <= 0:
            return Prediction(sigma, least, note="the gap is below the rounding errors")
        note = "; ".join(filter(None, (None if gap.converged else NOT_CONVERGED, self._caveat)))
        decade = math.log(0.1) / math.log1p(-gap.value) if gap.value < 1 else 0.0
        return Prediction(sigma, least, gap.value, decade, note or None)

    def _climb(self, peak: float, deadline: float) -> None:
        def height(sigma: float) -> float:
            return self._compute(sigma, deadline, rough=True).value

        low, high = peak / STRIDE, peak * STRIDE
        for _ in range(MAX_STRIDES):
            level = (1 + GAIN) * height(peak)
            if height(low) > level:
                low, peak, high = low / STRIDE, low, peak
            elif height(high) > level:
                low, peak, high = peak, high, high * STRIDE
            else:
                break
        while high / low > NARROW:
            trial = math.sqrt(peak * (high if high / peak > peak / low else low))
            if height(trial) > height(peak):
                low, peak, high = (peak, trial, high) if trial > peak else (low, trial, peak)
            else:
                low, high = (low, trial) if trial > peak else (trial, high)


def predict_rate(
    problem: SDP, solution: Optimum, sigma: float, time_limit: float = TIME_LIMIT
) -> Prediction:
    """The local rate at `sigma`, within `time_limit` seconds. `RateCurve` is cheaper for several.

    >>> predict_rate(problem, find_solution(problem), sigma=1.0).iterations_per_decade
    """
    return RateCurve(problem, solution).at(sigma, time_limit)


def best_sigma(problem: SDP, solution: Optimum, time_limit: float = TIME_LIMIT) -> BestSigma:
    """The sigma with the fastest local rate, as far as `time_limit` seconds allow.

    >>> best_sigma(problem, find_solution(problem)).sigma
    """
    return RateCurve(problem, solution).best(time_limit)
