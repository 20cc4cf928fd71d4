"""What the page is made of. tests/tutorial/test_page.py has the page itself."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.report.advice import advice
from analysis.report.curves import BUDGET, LADDER, outline, points_per_curve
from analysis.report.page import MAX_ROWS, _listed

UNIQUE = {"complementarity": "strict", "unique": True, "best_sigma": 47.2, "best_rate_gap": 0.01}
SINGULAR = UNIQUE | {"complementarity": "singular", "best_sigma": None}


def cut(r_max, method="admm", needed=None):
    columns = {"status": "max_iter", "method": method, "iterations_needed": needed}
    return pd.DataFrame({"sigma": [0.1, 1, 10], "r_max": r_max, **columns})


@pytest.mark.parametrize(
    ("runs", "solution", "said"),
    [
        (cut([1e-2, 1e-3, 1e-4]), UNIQUE, "Try sigma 47, .* about 230 iterations"),
        (cut([1e-2, 1e-3, 1e-4]), UNIQUE | {"best_sigma": 9.0}, "Raise the budget at sigma 9,"),
        (cut([1e-4, 1e-3, 1e-2]), UNIQUE | {"unique": False}, "at sigma 0.1.* try smaller"),
        (cut([1e-2, 1e-3, 1e-4]), SINGULAR, "No strictly complementary solution"),
        (cut([1e-2, 1e-3, 1e-4]), None, "try larger sigmas.*sdpsweep predict"),
        (cut([1e-2, 1e-4, 1e-3], "halpern"), UNIQUE, r"at sigma 1\. Raise the budget there\.$"),
        (cut([1e-2, 1e-4, 1e-3], needed=5000), None, "about 5,000 more"),
        (cut([3e-4, 2e-4, 3e-4]), None, "end alike"),
        (cut([1e-2, 1e-3, 1e-4], "scs"), UNIQUE, "chooses its own sigma"),
        (cut([np.nan] * 3), None, "before their first residual"),
    ],
)
def test_an_instance_on_which_nothing_converged_gets_advice(runs, solution, said):
    assert pd.Series([" ".join(advice(runs, None, solution))]).str.contains(said).item()


@pytest.mark.parametrize(
    ("solution", "next_step"),
    [
        (None, ["Try larger sigmas too."]),
        (UNIQUE, ["Try 47 too."]),
        (UNIQUE | {"best_sigma": 8.0}, []),
    ],
)
def test_the_edge_of_the_grid_is_held_against_the_prediction(solution, next_step):
    runs = cut([1e-11] * 3).assign(status="converged")
    assert list(advice(runs, 10, solution)) == ["Fewest iterations at sigma 10.", *next_step]


@given(st.integers(1, 50_000), st.sampled_from(LADDER), st.integers(0, 10**6))
def test_an_outline_has_the_curve_s_own_points_with_its_ends_and_extremes(length, points, seed):
    y = np.random.default_rng(seed).standard_normal(length)
    k, kept = outline(np.arange(length), y, points)
    assert min(length, points / 2) <= len(k) <= points
    assert {0, length - 1, y.argmin(), y.argmax()} <= set(k)
    np.testing.assert_array_equal(kept, y[k])


def test_an_outline_keeps_every_change_of_a_rank():
    changes = [3, 4, 700, 90_000]
    rank = 9.0 - np.searchsorted(changes, np.arange(100_000), side="right")
    k, kept = outline(np.arange(100_000), rank, LADDER[-1])
    assert k[1:][np.diff(kept) != 0].tolist() == changes


def test_more_runs_and_probes_get_fewer_points_and_short_runs_take_none_away():
    def points(*lengths, probes=""):
        return points_per_curve(pd.DataFrame({"iterations": lengths, "probes": probes}))

    assert points(10**6, *[50] * 1000) == LADDER[0]
    assert points(*[10_000] * 1000, probes="a,b") < points(*[10_000] * 1000) < BUDGET / 6000


def test_of_too_many_runs_each_cell_keeps_one_and_so_does_a_run_that_was_asked_for():
    runs = pd.DataFrame({"sigma": np.repeat([1, 2], MAX_ROWS), "instance": "a", "method": "admm"})
    runs["run_id"] = runs.index.astype(str)
    listed = _listed(runs, [runs.run_id.iloc[-1]])
    assert listed.sigma.value_counts().tolist() == [MAX_ROWS / 2] * 2
    assert runs.run_id.iloc[-1] in set(listed.run_id)
