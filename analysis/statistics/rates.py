"""The regime in which a run ends, and the rate of its final linear stretch.

Everything works on y = log(step_norm). The step norm of the paper's method never grows, so it
shows the rate without the oscillations of the residuals.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from instances.cone import Array

Regime = Literal["linear", "sublinear", "plateau", "undetermined"]

LOG_COLUMNS = ["iteration", "r_max", "step_norm", "rank_x", "sigma"]  # all that this module reads

DECADE = math.log(10)
MIN_ROWS = 15  # three rows for each block of a window
BLOCKS = 5  # a window's block means give four slopes, and average oscillations away
MIN_FALL = DECADE  # over less than a decade, a power law looks as straight as a line
# The four slopes may differ by this share of their mean. Over one decade of k^-p they differ by
# about 1.4 / p, so no power law with p below MAX_POWER passes.
MAX_SPREAD = 0.25
MAX_POWER = 5.0
JAGGED_DECADES = 3.0  # the limit for a jagged curve grows with its decades, up to this many
WINDOW_GROWTH = 1.2  # the ratio of the lengths of successive candidate windows
BEND = 0.1  # y may stray this far, beyond its own noise, before that counts as a change of regime
# Before the onset the curve falls at under half, or over three times, the final slope. The upper
# limit is the looser one because faster modes die out within the linear regime.
SLOWER, FASTER = 0.5, 3.0
KINK = 0.005  # such a stretch counts if it moves y this far beyond its noise, even in one step
SETTLED = 30  # no oscillation is this much calmer over a quarter of a window than over all of it
COVERAGE = 4  # a drifting rate goes on drifting after the last row, by a few times as much
ROUNDING = 1e-12  # steps this small, relative to Z, can be the eigensolver's rounding errors
FLAT = 0.1  # a curve that falls more slowly than k^-FLAT (7% as k doubles) is a plateau
POWER_DRIFT = 1.5  # the exponent of a power law may drift by this factor; an exponential's doubles
EVEN_RAMP = 1e-3  # a ramp changes sigma at every step, by ratios whose logarithms agree this well
TOGETHER = 0.1  # the onset and the rank coincide if they are this close, as a share of the run


@dataclass(frozen=True)
class RateFit:
    """How a run ends. Only a linear run has a rate, and only a sublinear one an exponent.

    `fit_rate` makes it. `regime` is `linear`, `sublinear`, `plateau` or `undetermined`. `rate` is
    the factor by which `step_norm` shrinks in an iteration, give or take `rate_error`. It holds
    from iteration `onset` to `end`, over `decades` decades, down to `level`.

        fit = fit_rate(log)
        fitted = fit.line(log["iteration"]) if fit.regime == "linear" else None
    """

    regime: Regime
    rate: float | None = None  # the factor by which step_norm shrinks in one iteration
    rate_error: float | None = None  # how far the rate varies within and around the fitted window
    onset: int | None = None  # the first iteration of the final linear stretch
    end: int | None = None  # its last one: the last row, or where rounding takes over
    decades: float | None = None  # the fall of step_norm from `onset` to `end`
    level: float | None = None  # the fitted step_norm at `end`
    exponent: float | None = None  # p in step_norm ~ k^-p
    at_floor: bool = False  # the log ends in rounding noise, which the fit leaves out

    def line(self, iterations: Array) -> Array:
        """The fitted step_norm of a linear run."""
        if self.rate is None or self.level is None or self.end is None:
            raise ValueError(f"a run whose regime is {self.regime} has no fitted line")
        return self.level * self.rate ** (np.asarray(iterations, dtype=float) - self.end)


class _Line(NamedTuple):
    """A straight suffix of the curve: y = level + slope (k - k_last), give or take `noise`."""

    first: int
    slope: float
    level: float
    spread: float
    noise: float


def fit_rate(log: pd.DataFrame, norm_z: float | None = None) -> RateFit:
    """Classify the end of a log with columns `iteration` and `step_norm`, and fit its rate.

    `norm_z` sets the level of rounding errors; without it the largest step stands in. If the
    column `sigma` shows a ramp, only the rows after it count.

        fit = fit_rate(open_results("results").log(run_id))
        print(fit.regime, fit.rate, fit.onset)
    """
    log = pd.DataFrame(log)  # `solve` gives a structured array
    first = _rows_to_end_of_ramp(log["sigma"].to_numpy()) if "sigma" in log else 0
    k, step = (np.asarray(log[name], dtype=float)[first:] for name in ("iteration", "step_norm"))
    if len(step) < MIN_ROWS or not np.isfinite(step[-1]):
        return RateFit("undetermined")
    finite = np.isfinite(step)
    k, step = k[finite], step[finite]
    rows = _rows_above_floor(step, norm_z if norm_z and norm_z > 0 else step.max())
    at_floor = rows < len(step)
    moved = step[:rows] > 0
    k, y = k[:rows][moved], np.log(step[:rows][moved])
    if len(y) < MIN_ROWS:
        return RateFit("undetermined", at_floor=at_floor)
    line = _straightest_suffix(k, y)
    if line is None:
        return RateFit("undetermined", at_floor=True) if at_floor else _classify_slow(k, y)
    onset = _onset(k, y, line)
    earlier = max(onset, 2 * line.first - len(y))  # a drift shows in a window twice as long
    drift = abs(_least_squares(k[earlier:], y[earlier:])[0] - line.slope)
    tilt = line.noise / (k[-1] - k[line.first])  # the room that the noise leaves for the slope
    rate = math.exp(line.slope)
    return RateFit(
        "linear",
        rate=rate,
        rate_error=rate * max(COVERAGE * drift, -line.slope * line.spread, float(tilt)),
        onset=int(k[onset]),
        end=int(k[-1]),
        decades=float(y[onset] - line.level) / DECADE,
        level=math.exp(line.level),
        at_floor=at_floor,
    )


def iterations_needed(log: pd.DataFrame, fit: RateFit, tol: float) -> int | None:
    """How many more iterations take r_max to `tol` at the fitted rate; None without a rate."""
    if fit.rate is None or fit.onset is None or fit.at_floor or not tol > 0:
        return None
    k, r_max = (np.asarray(log[name], dtype=float) for name in ("iteration", "r_max"))
    if r_max[-1] <= tol:
        return 0
    # r_max oscillates and a run stops in a dip, so carry the last decade's deepest dip forward.
    slope = math.log(fit.rate)
    recent = (k >= max(fit.onset, k[-1] + DECADE / slope)) & (r_max > 0)
    level = np.min(np.log(r_max[recent]) + slope * (k[-1] - k[recent]))
    return max(1, math.ceil((math.log(tol) - level) / slope))


def rank_identified_at(log: pd.DataFrame) -> int | None:
    """The iteration from which `rank_x` keeps its last value; None for an empty log."""
    if len(log) == 0:
        return None
    changes = np.flatnonzero(np.diff(np.asarray(log["rank_x"])))
    return int(np.asarray(log["iteration"])[changes[-1] + 1 if len(changes) else 0])


def _rows_to_end_of_ramp(sigma: Array) -> int:
    """On a ramp the steps follow a power of sigma, which would pass for a linear rate."""
    changes = np.flatnonzero(sigma[1:] != sigma[:-1])[-MIN_ROWS:]
    if len(changes) < MIN_ROWS or np.ptp(changes) >= MIN_ROWS:
        return 0
    ratios = np.log(sigma[changes + 1] / sigma[changes])
    return int(changes[-1]) + 2 if np.ptp(ratios) <= EVEN_RAMP * abs(ratios[0]) else 0


def _ceiling(values: Array) -> Array:
    """The largest value from each row on."""
    return np.maximum.accumulate(values[::-1])[::-1]


def _rows_above_floor(step: Array, scale: float) -> int:
    """How many rows precede a floor: a last decade, at rounding level, that takes too long."""
    floor = float(np.median(step[-BLOCKS:]))
    if floor > ROUNDING * scale:
        return len(step)
    floor = max(floor, np.finfo(float).eps * scale) if step[-1] == 0 else floor
    ceiling = _ceiling(step)
    last, before = (int((ceiling > factor * floor).sum()) for factor in (10, 100))
    return last if step[-1] == 0 or len(step) - last > 1.1 * (last - before) + 1 else len(step)


def _least_squares(k: Array, y: Array) -> tuple[float, float]:
    """The slope, and the fitted value at the last row."""
    centred = k - k.mean()
    slope = float(centred @ (y - y.mean()) / (centred @ centred))
    return slope, float(y.mean() + slope * centred[-1])


def _straightest_suffix(k: Array, y: Array) -> _Line | None:
    """Of the windows that end at the last row and fall by a decade, the straightest."""
    rows = len(y)
    count = math.ceil(math.log(rows / MIN_ROWS) / math.log(WINDOW_GROWTH)) + 1
    lengths = np.unique(np.geomspace(MIN_ROWS, rows, count).round())
    edges = rows - np.outer(lengths, np.linspace(1, 0, BLOCKS + 1)).round().astype(int)
    # Sums run from the last row, so that a short window loses no digits to a long log.
    sums = (np.append(np.cumsum((v - v[-1])[::-1])[::-1], 0) for v in (k, y))
    mean_k, mean_y = (-np.diff(total[edges]) / np.diff(edges) for total in sums)
    slopes = np.diff(mean_y) / np.diff(mean_k)
    starts, mean = edges[:, 0], slopes.mean(axis=1)
    falls = mean * (k[starts] - k[-1])
    falls[falls < MIN_FALL] = np.nan
    spreads = np.ptp(slopes, axis=1) / np.where(np.isnan(falls), np.nan, -mean)
    # A jagged curve, such as Anderson's, moves a block's mean by up to its largest rise. That
    # earns a wider limit, as far as the decades covered still rule out a power law.
    rises = _ceiling(_ceiling(y) - y)[starts]
    decades = np.minimum(falls / DECADE, JAGGED_DECADES)
    limits = np.minimum(MAX_SPREAD + BLOCKS * rises / falls, MAX_SPREAD * decades)
    # An oscillation can fit one length by luck, so a window is ranked with its two neighbours.
    around = np.pad(spreads, 1, mode="edge")
    ranks = np.fmax(spreads, np.fmax(around[:-2], around[2:]))
    for i in sorted(np.flatnonzero(spreads <= limits), key=ranks.__getitem__):
        first = int(starts[i])
        slope, level = _least_squares(k[first:], y[first:])
        residual = y[first:] - level - slope * (k[first:] - k[-1])
        noise = float(np.ptp(residual[: edges[i, -2] - first]))
        # The way down from a spike is no progress, and a curve that has just bent is not linear.
        record = y[max(0, 2 * first - rows) : first + 1].min() - y[first:].min()
        is_progress = record >= MIN_FALL - BEND and abs(residual[-1]) <= noise + BEND
        if is_progress and not _settles(k[first:], y[first:], noise):
            return _Line(first, slope, level, float(spreads[i]), noise)
    return None


def _settles(k: Array, y: Array, noise: float) -> bool:
    """Whether a rough window ends smoothly. Then its roughness is no noise, but earlier regimes
    whose slopes happen to average to the last one."""
    k, y = k[-(len(k) // 4) :], y[-(len(y) // 4) :]
    last_noise = np.ptp(y - _least_squares(k, y)[0] * k)
    return bool(noise > BEND and noise > SETTLED * last_noise and len(k) >= MIN_ROWS)


def _onset(k: Array, y: Array, line: _Line) -> int:
    """The row at which the last stretch that is too slow, or too fast, comes to its end."""
    onset = 0
    too_slow, too_fast = y - SLOWER * line.slope * k, FASTER * line.slope * k - y
    for excess in (too_slow, too_fast):
        # `excess` falls wherever the slope is within its limit, so a rise marks a violation.
        rise = _ceiling(excess) - excess
        violations = np.flatnonzero(rise[: line.first] > KINK + 1.5 * line.noise)
        if len(violations):
            last = violations[-1]
            onset = max(onset, int(last + excess[last:].argmax()))
    return min(onset, len(y) - MIN_ROWS)


def _exponents(k: Array, y: Array, share: float, blocks: int) -> Array:
    """Local exponents p of k^-p, between blocks of equal width in log k from `share` k_last on."""
    edges = np.unique(np.searchsorted(k, np.geomspace(share * k[-1], k[-1], blocks + 1)[:-1]))
    sizes = np.diff(edges, append=len(k))
    mean_y, mean_log_k = (np.add.reduceat(v, edges) / sizes for v in (y, np.log(np.maximum(k, 1))))
    return -np.diff(mean_y) / np.diff(mean_log_k)


def _classify_slow(k: Array, y: Array) -> RateFit:
    recent, long = _exponents(k, y, 0.7, 2), _exponents(k, y, 0.25, 4)
    if any(len(exponents) and np.abs(exponents).mean() < FLAT for exponents in (recent, long)):
        return RateFit("plateau")
    if (
        len(long) == 3
        and long.min() >= FLAT
        and long.max() <= min(POWER_DRIFT * long.min(), MAX_POWER)
    ):
        return RateFit("sublinear", exponent=float(long.mean()))
    return RateFit("undetermined")
