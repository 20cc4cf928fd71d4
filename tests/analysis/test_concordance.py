import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from analysis.statistics import concordance as module
from analysis.statistics.concordance import concordance, lead


def plain(x, cost, instance=None):
    everyone = np.ones(len(x), bool)
    instance = np.arange(len(x)) if instance is None else instance
    return concordance(np.array(x), np.array(cost), instance, everyone, everyone)


@given(st.integers(0, 10**6))
def test_it_is_somers_d_and_the_mann_whitney_auc(seed):
    x, cost = np.random.default_rng(seed).integers(0, 6, (2, 30)).astype(float)
    assert 1 - 2 * plain(x, cost).share == pytest.approx(stats.somersd(cost, x).statistic)
    failed = cost >= 3
    auc = stats.mannwhitneyu(x[~failed], x[failed]).statistic / (failed.sum() * (~failed).sum())
    assert concordance(x, cost, np.arange(30), ~failed, failed).share == pytest.approx(auc)


def test_a_cut_run_is_compared_only_with_runs_that_it_outlasted():
    x, cost, solved = np.array([2.0, 3, 1]), np.array([100.0, 50, 900]), np.array([0, 1, 1], bool)
    assert concordance(x, cost, np.arange(3), solved, ~solved)[::3] == (1, 2)


def test_repeated_runs_of_an_instance_do_not_narrow_the_interval(monkeypatch):
    monkeypatch.setattr(module, "PAIRS_AT_ONCE", 1000)
    x, noise = np.random.default_rng(0).standard_normal((2, 12))
    copies = np.repeat(np.arange(12), 20)
    assert plain(x[copies], (noise - x)[copies], copies) == pytest.approx(plain(x, noise - x))


@pytest.mark.parametrize("instances", [6, 12, 40])
@pytest.mark.parametrize("correlation", [0, -0.6, -0.95])
def test_the_interval_covers_the_truth(instances, correlation):
    rng, truth = np.random.default_rng(1), 0.5 - np.arcsin(correlation) / np.pi
    found = []
    for _ in range(200):
        x, noise = rng.standard_normal((2, instances))
        found.append(plain(x, correlation * x + np.sqrt(1 - correlation**2) * noise))
    assert np.mean([each.low <= truth <= each.high for each in found]) >= 0.92
    assert np.mean([each.high - each.low for each in found]) < 2.2 / np.sqrt(instances)


def test_few_instances_give_no_interval_and_none_give_no_estimate():
    few = plain([1.0, 2, 3, 4], [4.0, 3, 2, 1])
    assert few.share == 1
    assert np.isnan([few.low, few.high]).all()
    assert np.isnan(plain([1.0, 2], [2.0, 1], np.zeros(2, int)).share)


def test_the_lead_is_the_jackknife_of_the_difference():
    rng = np.random.default_rng(0)
    instance, cost = np.repeat(np.arange(12), 3), rng.random(36)
    x, other = -cost + 0.1 * rng.random(36), -cost + 2 * rng.random(36)
    exact = cost < 0.6

    def difference(kept):
        rest = cost[kept], instance[kept], exact[kept], ~exact[kept]
        return concordance(x[kept], *rest).share - concordance(other[kept], *rest).share

    left_out = [difference(instance != each) for each in range(12)]
    half = 2.200985 * np.sqrt(11 * np.var(left_out))  # Student's t, with 11 degrees of freedom
    expected = difference(instance >= 0) + np.array([-half, half])
    assert lead(x, other, cost, instance, exact, ~exact) == pytest.approx(expected)
    assert np.isnan(lead(x, other, cost, instance % 2, exact, ~exact)).all()
