"""The analyses across runs, on tables small enough to work out by hand."""

import numpy as np
import pyarrow as pa
import pytest

from analysis import figures, summary
from analysis.folder.format import RUNS_SCHEMA
from analysis.report.findings import find
from analysis.report.tables import build_tables
from analysis.statistics import comparisons
from analysis.statistics.failures import failure_groups, failure_statistics, failure_table
from instances import InputError

USUAL = {
    **{"instance": "a", "sigma": 1.0, "init": "gaussian", "seed": 0, "method": "admm"},
    **{"status": "converged", "iterations": 100, "seconds": 1.0, "tol": 1e-10, "r_max": 1e-10},
    **{"lambda_min_abs_z": 1.0, "norm_z": 10.0, "resolution": 1e-9, "complementarity": "strict"},
    "regime": "undetermined",
}
STALLED = {"status": "max_iter", "resolution": np.inf, "complementarity": "unresolved"}


def table(*changes):
    rows = [USUAL | {"run_id": str(i)} | change for i, change in enumerate(changes)]
    schema = pa.unify_schemas([RUNS_SCHEMA, summary.SCHEMA])
    runs = pa.Table.from_pylist(rows, schema).to_pandas()
    flags = dict.fromkeys(["primal_nondegenerate", "dual_nondegenerate"], "boolean")
    return runs.astype(flags).assign(instance_id=runs.instance)


def said(runs, topic):
    return " ".join(text for name, text in find(runs, build_tables(runs)) if name == topic)


def test_limits_are_kept_apart_and_unfinished_runs_left_out():
    others = ["pending", "running", "crashed", "primal_infeasible", "numerical_error"]
    runs = table(
        {"primal_nondegenerate": False, "dual_nondegenerate": True},
        {"lambda_min_abs_z": 1e-6},
        {"lambda_min_abs_z": 1e-12},
        STALLED,
        *({"status": status} for status in others),
    )
    failures = failure_table(runs)
    assert list(failures.limit) == ["well separated", "nearly singular", "singular", "unresolved"]
    assert list(failures.lambda_source) == ["converged iterate"] * 3 + ["unconverged iterate"]
    assert list(failures.degeneracy[:2]) == ["primal degenerate", "unknown"]
    assert list(failure_groups(failures).solved) == [1, 1, 1, 0]
    assert set(failure_statistics(failures).query("values == 'resolved'").runs) == {2, 0}


def test_a_refined_value_is_used_only_where_it_is_better_resolved():
    refined = {"refined_lambda_min_abs_z": 1e-5, "refined_norm_z": 2.0, "refined_r_max": 1e-9}
    runs = table(
        STALLED | refined | {"refined_resolution": 1e-8},
        STALLED | refined | {"refined_resolution": np.inf},
        STALLED | refined | {"refined_resolution": 1e-3, "resolution": 1e-4},
    )
    failures = failure_table(runs)
    assert list(failures.lambda_source) == ["refined", *["unconverged iterate"] * 2]
    assert list(failures.lambda_relative) == [5e-6, 0.1, 0.1]
    assert (failures.limit[0], failures.solved[0]) == ("nearly singular", False)
    assert "2 unconverged iterate, 1 refined" in said(runs, "Failure")


def test_methods_are_never_pooled():
    rows = [
        {"instance": f"i{i}", "method": method, "lambda_min_abs_z": 2.0**-i, "iterations": cost}
        for i in range(12)
        for method, cost in (("admm", 100 + i), ("anderson", 50 - i))
    ]
    failures = failure_table(table(*rows))
    found = failure_statistics(failures).query("statistic == 'iterations'").groupby("method")
    assert found.estimate.mean().to_dict() == {"admm": -1, "anderson": 1}
    assert -1 < found.high.max()["admm"] < 0
    with pytest.raises(InputError, match="several methods"):
        figures.failure_figure(failures)


def test_many_runs_of_two_instances_are_too_few():
    runs = table(
        *({"seed": seed} for seed in range(50)),
        *(STALLED | {"instance": "b", "seed": s, "lambda_min_abs_z": 1e-3} for s in range(50)),
    )
    statistics = failure_statistics(failure_table(runs))
    assert statistics.estimate.notna().any()
    assert statistics.low.isna().all()
    assert "too few" in said(runs, "Failure")


def test_a_method_that_chooses_its_sigma_has_no_best_one():
    runs = table(*({"method": name, "sigma": s} for name in ("admm", "scs") for s in (1.0, 2.0)))
    assert "admm" in said(runs, "Sigma")
    assert "scs" not in said(runs, "Sigma")
    assert said(runs, "Failure").count("too few") == 1


def test_a_run_cut_early_does_not_make_its_sigma_the_best():
    runs = table(
        {"sigma": 0.1, "iterations": 10, "status": "time_limit"},
        {"sigma": 1.0, "iterations": 200},
        {"sigma": 10.0, "iterations": 300},
        {"sigma": 1.0, "iterations": 90, "method": "anderson"},
        {"sigma": 10.0, "iterations": 30, "method": "anderson"},
        *(STALLED | {"instance": "b", "sigma": sigma} for sigma in (1.0, 2.0)),
    )
    admm, anderson, failing = comparisons.best_sigma(runs).itertuples()
    assert (admm.sigma, admm.gain, admm.at_edge) == (1, np.inf, False)
    assert (anderson.sigma, anderson.gain, anderson.at_edge) == (10, 3, True)
    assert np.isnan(failing.sigma)


def test_the_share_of_strict_limits_is_over_the_resolved_ones():
    singular = {"complementarity": "singular"}
    runs = table({}, {}, {}, singular, STALLED, singular | {"init": "zero"})
    assert list(comparisons.start_table(runs).share_strict) == [0.75, 0]


def test_a_profile_compares_only_cases_that_every_method_has_ended():
    other = {"method": "anderson"}
    runs = table(
        {"seconds": 4.0},
        other,
        STALLED | {"instance": "b", "seconds": 0.1},
        other | {"instance": "b", "status": "dual_infeasible"},
        {"instance": "c"},
        other | {"instance": "c", "status": "running"},
    )
    assert list(comparisons.performance_ratios(runs).ratio) == [4, 1, np.inf, 1]
    methods = comparisons.method_table(runs)
    assert (list(methods.solved), list(methods.best_in_seconds)) == ([1, 2], [0, 2])
    admm = figures.profile_figure(runs).axes[0].lines[0]
    assert admm.get_xydata()[:2].tolist() == [[1, 0], [4, 0.5]]


@pytest.mark.parametrize(
    ("costs", "pattern"),
    [
        ((100, 120, 90), "less than a factor"),
        ((100, None, 90), "not monotone"),
        ((100, 900, None), "smaller lambda is slower"),
        ((900, 100, 100), "slowest runs are at lambda 1"),
        ((None, None, None), "most runs fail"),
    ],
)
def test_the_planted_pattern_follows_the_data(costs, pattern):
    rows = [
        {"instance": f"planted:lambda={planted}"} | ({"iterations": cost} if cost else STALLED)
        for planted, cost in zip((1, 1e-4, 0), costs, strict=True)
    ]
    assert pattern in said(table(*rows, {"instance": "planted:by hand"}), "Planted")
