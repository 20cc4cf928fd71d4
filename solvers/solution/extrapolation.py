"""The gap at a sigma far from the best one, from cheaper values on the way there.

Far above the best sigma, the slowest mode's weights in D are proportional to 1 / sigma, and so is
the gap. Far below it the same holds for I - D and sigma. No other mode slows down faster than that.
"""

import math
from collections.abc import Callable

import numpy as np

from solvers.derivative.krylov import Gap, OutOfTime

RUNG = 3.0  # the factor between the sigmas on the way
ACCURACY, ROUGHLY = 1e-3, 0.2  # the relative errors of a result, and of a mere estimate
# A small angle keeps the measure level for many rungs. A law with less than this share in it would
# be fitted to the measure's errors.
LEAST_SHARE = 0.01
FAR = 1e6  # so far beyond the last sigma at which a weight changes its kind, a law is exact
FOR_CROSSING = 0.1  # the error of each law; the sigma at which they cross has half of it


def extrapolate(
    measure: Callable[[float, bool], float], low: float, high: float, sigma: float
) -> Gap | None:
    """The gap at `sigma`, or None if it does not fall in proportion on the way there.

    No weight in D is small below `low`, and none in I - D above `high`. `measure(sigma, True)` is a
    value that tends to the gap on the way up from `low`, and `measure(sigma, False)` one for the
    way down from `high`. If it runs out of time, the result is the estimate so far.
    """
    seen: list[float] = []

    def walk(start: float, up: bool) -> Gap | None:
        def at(distance: float) -> float:
            seen.append(measure(start * distance if up else start / distance, up))
            return seen[-1]

        return _follow(at, sigma / start if up else start / sigma)

    # The shorter way is the cheaper one, and the longer one should have what time is left.
    ways = [(low, True), (high, False)]
    estimates = [walk(*way) for way in (ways if sigma * sigma < low * high else ways[::-1])]
    least = min(filter(None, estimates), default=None)
    return least if least and least.value <= min(seen) else None


def crossing(
    measure: Callable[[float, bool], float], low: float, high: float
) -> tuple[float, float] | None:
    """The sigma at which the two laws agree, and their gap there. See `extrapolate`."""
    far = FAR * high / low
    above = _follow(lambda distance: measure(low * distance, True), far, FOR_CROSSING)
    below = above and _follow(lambda distance: measure(high / distance, False), far, FOR_CROSSING)
    if not (above and below):
        return None
    sigma = math.sqrt(low * high * above.value / below.value)
    return sigma, min(above.value * low * far / sigma, 1.0)


def _follow(
    measure: Callable[[float], float], distance: float, accuracy: float = ACCURACY
) -> Gap | None:
    estimate = None
    nearness: list[float] = []
    slowness: list[float] = []  # 1 / (gap times distance), which is about linear in nearness
    for rung in range(1, math.ceil(math.log(distance, RUNG))):
        try:
            value = measure(RUNG**rung)
        except OutOfTime:
            if estimate is None:
                raise
            break
        if not value > 0:
            break
        nearness.append(RUNG**-rung)
        slowness.append(nearness[-1] / value)
        if rung == 1:
            continue
        # The polynomial of one degree less shows the error of the one that is used.
        coarse, fine = (
            np.polyfit(np.divide(nearness[-k:], nearness[-1]), slowness[-k:], k - 1)
            for k in (min(rung, 3) - 1, min(rung, 3))
        )
        error = abs(coarse[-1] / fine[-1] - 1)
        # The measure and the gap agree only to first order, and the second is about this large.
        remainder = abs(fine[-2] / fine[-1]) / (nearness[-1] * distance)
        if not (error + remainder <= ROUGHLY and fine[-1] >= LEAST_SHARE * slowness[-1]):
            estimate = None
            continue
        estimate = Gap(float(1 / (fine[-1] * distance)), max(error, remainder) <= ACCURACY)
        if error <= max(accuracy, remainder):
            break
    return estimate
