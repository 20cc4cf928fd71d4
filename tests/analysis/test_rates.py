from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from analysis.statistics.rates import fit_rate, iterations_needed, rank_identified_at
from tests.textbook import reference_run, three_step_admm

lengths = st.integers(200, 30_000)
scales = st.floats(-4, 4).map(lambda e: 10.0**e)
seeds = st.integers(0, 2**16)


def curve(step):
    return pd.DataFrame(
        {"iteration": np.arange(1, len(step) + 1), "step_norm": step, "r_max": step}
    )


def geometric(length, decades):
    rate = 10 ** (-decades / length)
    return rate, rate ** np.arange(length)


def noise(length, size, seed):
    return np.exp(size * np.random.default_rng(seed).standard_normal(length))


@given(lengths, st.floats(1.5, 11), scales, st.integers(0, 200_000))
def test_a_line_after_a_plateau_gives_its_rate_and_onset(length, decades, scale, plateau):
    rate, line = geometric(length, decades)
    fit = fit_rate(curve(scale * np.append(np.ones(plateau), line)))
    assert fit.regime == "linear"
    assert 1 - fit.rate == pytest.approx(1 - rate, rel=1e-5)
    assert fit.onset == pytest.approx(plateau + 1, abs=2 + 0.1 * length / decades)
    assert fit.decades == pytest.approx(decades, abs=0.1)


@given(lengths, st.floats(5, 10), st.floats(0, 0.9), st.floats(8, 40), seeds)
def test_oscillation_and_noise_leave_the_rate_within_its_error(length, decades, size, waves, seed):
    rate, line = geometric(length, decades)
    wave = 1 + size * np.sin(2 * np.pi * waves * np.arange(length) / length + seed)
    fit = fit_rate(curve(line * wave * noise(length, 0.05, seed)))
    assert fit.regime == "linear"
    assert 1 - fit.rate == pytest.approx(1 - rate, rel=0.1)
    assert abs(fit.rate - rate) <= fit.rate_error


@given(lengths, st.floats(0.05, 20), scales, seeds)
def test_a_floor_at_rounding_level_is_left_out(length, share, scale, seed):
    rate, line = geometric(length, 14)
    step = np.append(line, np.zeros(int(share * length)))
    fit = fit_rate(curve(scale * (step + 1e-14 * noise(len(step), 0.2, seed))))
    assert (fit.regime, fit.at_floor) == ("linear", True)
    assert 1 - fit.rate == pytest.approx(1 - rate, rel=0.01)
    assert fit.end <= length


def test_steps_of_exactly_zero_are_a_floor():
    fit = fit_rate(curve(np.append(0.5 ** np.arange(50), np.zeros(500))))
    assert (fit.rate, fit.at_floor) == (pytest.approx(0.5), True)


@given(st.integers(50, 300_000), st.floats(0.25, 2), scales, st.floats(0, 0.02), seeds)
def test_a_power_law_is_sublinear(length, power, scale, size, seed):
    step = scale * np.arange(1.0, length + 1) ** -power * noise(length, size * power, seed)
    fit = fit_rate(curve(step))
    assert (fit.regime, fit.rate) == ("sublinear", None)
    assert fit.exponent == pytest.approx(power, rel=0.1)


@given(st.integers(15, 100_000), st.floats(0.1, 4), st.floats(0, 1e5), st.floats(0, 0.5), seeds)
def test_no_shifted_or_noisy_power_law_passes_as_linear(length, power, shift, size, seed):
    step = (shift + np.arange(1.0, length + 1)) ** -power * noise(length, size / 2, seed)
    assert fit_rate(curve(step)).regime != "linear"


@given(lengths, st.floats(0, 9), st.floats(1, 50), scales)
def test_a_line_that_ends_on_a_plateau_is_a_plateau(length, decades, share, scale):
    line = geometric(length, decades)[1]
    fit = fit_rate(curve(scale * np.append(line, np.full(int(share * length), line[-1]))))
    assert (fit.regime, fit.rate, fit.onset) == ("plateau", None, None)


def test_a_line_that_has_just_flattened_is_no_longer_linear():
    line = geometric(1000, 8)[1]
    assert fit_rate(curve(np.append(line, np.full(40, line[-1])))).regime != "linear"


def test_a_rate_of_five_nines_needs_a_decade_of_evidence():
    assert fit_rate(curve(0.99999 ** np.arange(5_000))).regime == "plateau"
    assert fit_rate(curve(0.99999 ** np.arange(100_000))).regime == "undetermined"
    assert fit_rate(curve(0.99999 ** np.arange(400_000))).rate == pytest.approx(0.99999, abs=1e-9)


def test_a_kink_at_the_same_slope_is_where_the_last_line_begins():
    k = np.arange(1, 4001)
    assert fit_rate(curve(0.995**k * np.where(k < 1200, 1, 0.9))).onset == 1200


def test_stairs_whose_mean_slope_is_the_final_one_are_not_part_of_the_line():
    """The shape of BQP-r1-20-2, whose last stretch begins with a drop at iteration 1,570."""
    knots = [1, 950, 1250, 1350, 1400, 1569, 1570, 3000]
    values = [8, 6.2, 0.74, 0.55, 0.35, 0.29, 0.117, 0.117 * 0.9948**1430]
    step = np.exp(np.interp(np.arange(1, 3001), knots, np.log(values)))
    assert fit_rate(curve(step[:1955])).regime == "undetermined"
    assert fit_rate(curve(step)).onset == pytest.approx(1570, abs=1)


def test_a_jagged_line_is_linear_and_never_a_power_law():
    rate, line = geometric(300, 9)
    fits = [fit_rate(curve(line * np.repeat(noise(20, 0.8, seed), 15))) for seed in range(40)]
    assert "sublinear" not in {fit.regime for fit in fits}
    assert (
        sum(fit.regime == "linear" and abs(fit.rate - rate) < fit.rate_error for fit in fits) > 34
    )


def test_the_last_of_two_rates_is_the_one_fitted():
    k = np.arange(3000)
    assert fit_rate(curve(0.9**k + 1e-5 * 0.998**k)).rate == pytest.approx(0.998, abs=1e-6)


@pytest.mark.parametrize(
    "step", [[], [1.0], 0.1 ** np.arange(10), np.zeros(99), [*0.9 ** np.arange(99), np.nan]]
)
def test_short_and_broken_logs_are_undetermined(step):
    assert fit_rate(curve(np.array(step))).regime == "undetermined"


@given(st.lists(st.floats(0, 1e300) | st.just(np.nan) | st.just(np.inf), max_size=80))
@example(list(0.8 ** np.arange(80)))  # chance alone draws no line
def test_only_a_linear_run_has_a_rate_whatever_the_log(step):
    fit = fit_rate(curve(np.array(step)))
    assert (fit.rate is not None) == (fit.regime == "linear")
    assert fit.rate is None or 0 <= fit.rate < 1


@pytest.fixture(scope="module")
def reference(data):
    """A textbook run's log: the stored one where there is one, since that saves some seconds."""

    @cache
    def log_of(name):
        path = data / "reference" / f"{name}.csv"
        if not path.exists():
            return three_step_admm(*reference_run(data, name)).log
        log = pd.read_csv(path)
        return log.assign(r_max=log[["r_primal", "r_dual", "r_gap"]].max(axis=1))

    return log_of


def test_bqp_toy_turns_linear_as_it_finds_its_rank(reference):
    log = reference("BQP-toy_sigma100_gaussian0")
    fit = fit_rate(log)
    assert fit.rate == pytest.approx(0.983394, abs=2e-6)
    assert rank_identified_at(log) == log.iteration[log.rank_x != 1].max() + 1
    assert fit.onset == pytest.approx(rank_identified_at(log), abs=10)
    assert all(fit_rate(log[:cut]).regime != "linear" for cut in range(20, 720, 10))


def test_the_error_covers_a_rate_that_still_drifts(reference):
    fit = fit_rate(reference("XM-toy_sigma1_gaussian0"))
    assert abs(fit.rate - 0.994121) < fit.rate_error < 1e-3


@pytest.mark.parametrize("name", ["BQP-toy_sigma100_gaussian0", "truss1_sigma1_gaussian0"])
def test_a_cut_run_knows_how_many_iterations_it_still_needs(reference, name):
    log = reference(name)
    cut = log[:1200]
    needed = iterations_needed(cut, fit_rate(cut), 1e-10)
    assert needed == pytest.approx(len(log) - len(cut), rel=0.1)
    assert iterations_needed(log, fit_rate(log), 1e-10) == 0


def test_a_stalled_run_has_no_forecast(reference):
    log = reference("arch0_sigma1_zero")
    assert iterations_needed(log, fit_rate(log), 1e-10) is None
