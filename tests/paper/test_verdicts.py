import pandas as pd
import pytest

from analysis.paper.claims import claims_table, theory_table
from analysis.paper.layout import Case
from analysis.paper.record import Evidence, Record
from analysis.report.export import to_markdown
from analysis.summary import SCHEMA

AGREES, DIFFERS, OPEN = "agrees", "differs", "not settled within the budget"

SOLVED = dict.fromkeys([*SCHEMA.names, "refined_lambda_min_abs_z"]) | {
    "run_id": "a",
    "status": "converged",
    "iterations": 5000,
    "seconds": 10.0,
    "r_max": 9e-11,
    "r_gap": 9e-11,
    "regime": "linear",
    "rate_fit": 0.995,
    "complementarity": "strict",
    "lambda_min_abs_z": 0.3,
    "rank_x": 1,
    "linear_onset": 1250,
    "rank_identified_at": 1200,
}
SINGULAR = {"complementarity": "singular", "lambda_min_abs_z": 1e-12}
CUT = {"status": "time_limit", "r_max": 1e-7}
STALLED = CUT | {"regime": "sublinear", "rate_fit": None, "complementarity": "unresolved"}
STALLED |= {"lambda_min_abs_z": 1e-6}
RESOLVED = STALLED | {"complementarity": "strict"}
FULL = {"status": "max_iter", "iterations": 10**6}


def evidence(case, changes):
    return Evidence(Record(run_ids={case.key: "a"}), pd.DataFrame([SOLVED | changes]))


@pytest.mark.parametrize(
    ("instance", "changes", "verdict", "in_part"),
    [
        ("theta-12", {}, AGREES, ""),
        ("theta-12", CUT, AGREES, ""),
        ("theta-12", SINGULAR, DIFFERS, "nonsingular"),
        ("theta-12", {"regime": "sublinear"}, DIFFERS, "linear"),
        ("theta-12", {"regime": "undetermined"}, OPEN, "linear"),
        ("theta-12", CUT | {"r_max": 0.5}, OPEN, ""),  # a straight stretch far from the limit
        ("theta-12", CUT | {"complementarity": "unresolved"}, OPEN, ""),
        ("theta-12", STALLED, OPEN, ""),
        ("theta-12", STALLED | FULL, DIFFERS, "linear"),
        ("theta-12", {"status": "numerical_error", "r_max": None}, OPEN, ""),
        ("QS-20", SINGULAR, AGREES, ""),
        ("QS-20", {}, DIFFERS, "singular"),
        ("XM-48", {}, DIFFERS, "r_max floor 1e-8"),
        ("XM-48", CUT | {"r_max": 1e-8}, OPEN, "r_max floor 1e-8"),
        ("XM-48", CUT | {"r_max": 1e-8, "at_floor": True}, AGREES, ""),
        ("rose13", STALLED, OPEN, ""),
        ("rose13", STALLED | {"iterations": 999_999, "seconds": 359_999.0}, OPEN, ""),
        ("rose13", STALLED | {"refined_lambda_min_abs_z": 1.0, "refined_r_max": 0.0}, OPEN, ""),
        ("rose13", STALLED | FULL, OPEN, "lambda_min from"),
        ("rose13", STALLED | FULL | {"lambda_min_abs_z": 0.1}, OPEN, "lambda_min from"),
        ("rose13", RESOLVED | FULL, AGREES, ""),
        ("rose13", RESOLVED | {"seconds": 360_000.0}, AGREES, ""),
        ("rose13", RESOLVED | FULL | {"lambda_min_abs_z": 0.1}, DIFFERS, "lambda_min from"),
        ("rose13", {"lambda_min_abs_z": 1e-5}, DIFFERS, "fails; not linear"),
    ],
)
def test_verdict_on_convergence_and_limit(instance, changes, verdict, in_part):
    case = Case(instance)
    [row] = claims_table(evidence(case, changes), [case]).itertuples()
    assert (row.verdict, row.in_part.removesuffix(" 1e-9 to 1e-4")) == (verdict, in_part)


@pytest.mark.parametrize(
    ("changes", "verdicts"),
    [
        ({}, [OPEN, AGREES]),
        ({"primal_nondegenerate": False, "linear_onset": 3000}, [AGREES, DIFFERS]),
        ({"primal_nondegenerate": True}, [DIFFERS, AGREES]),
        (STALLED, [OPEN, OPEN]),
    ],
)
def test_verdicts_on_nondegeneracy_and_rank(changes, verdicts):
    case = Case("Quasar-200")
    assert list(theory_table(evidence(case, changes), [case]).verdict) == verdicts


@pytest.mark.parametrize(
    ("fitted", "bound", "verdicts"),
    [
        (0.9834, 0.9842, [AGREES, AGREES]),
        (0.9834, None, [OPEN, OPEN]),
        (0.9, 0.9842, [DIFFERS, DIFFERS]),  # far faster than the bound
        (0.9848, 0.9832, [AGREES, DIFFERS]),  # slower than the bound allows
    ],
)
def test_verdicts_on_rates(fitted, bound, verdicts):
    case, rates = Case("BQP-toy"), {"rate_fit": fitted, "rate_bound": bound, "rate_error": 1e-5}
    assert list(theory_table(evidence(case, rates), [case]).verdict[1:]) == verdicts


def test_a_variant_that_converges_does_not_settle_the_claim():
    case, scaled = Case("Quasar-100"), Case("Quasar-100", method="admm:scale=true")
    stuck = SOLVED | STALLED | {"run_id": "b", "regime": "plateau", "r_max": 1.0}
    record = Record(run_ids={case.key: "b", scaled.key: "a"})
    [row] = claims_table(Evidence(record, pd.DataFrame([SOLVED, stuck])), [case]).itertuples()
    assert (row.verdict, row.run_id) == (OPEN, "b")
    assert row.variants.startswith("scaled: converged at 5,000")


def test_markdown_keeps_text_as_text():
    table = pd.DataFrame({"a_name": ["BQP-r*-20-* |<b>", "r_max"], "n": pd.array([1000, None])})
    assert to_markdown(table).splitlines() == [
        "| a name | n |",
        "| --- | ---: |",
        r"| BQP-r\*-20-\* \|\<b\> | 1,000 |",
        "| r_max |  |",
    ]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"regime": "plateau"}, True),
        ({"regime": "plateau", "iterations": 300}, False),
        ({"regime": "plateau", "status": "pending"}, False),
        ({"regime": "undetermined", "r_max": 0.3, "iterations": 1400}, False),  # on its way down
        ({"regime": "undetermined", "r_max": 0.9, "iterations": 150_000}, True),
        ({"regime": "undetermined", "r_max": 0.97, "r_gap": 0.97}, True),  # as theta-123
        ({"regime": "linear", "r_max": 0.9, "iterations": 150_000}, False),
    ],
)
def test_which_runs_are_on_a_plateau(changes, expected):
    case = Case("Quasar-100")
    assert evidence(case, STALLED | changes).is_on_plateau(case) == expected


UNIQUE = {"instance_id": "i", "complementarity": "strict", "unique": True, "note": None}
UNIQUE |= {"rank_x": 6, "rank_s": 794, "x_min": 22.0, "s_min": 5e-6}
UNIQUE |= {"primal_nondegenerate": True, "dual_nondegenerate": True}
UNIQUE |= {"best_sigma": 3141.0, "pinned_sigma": None, "best_ran_out_after": None}
MANY = {"unique": False, "primal_nondegenerate": False}
NO_STRICT = {"complementarity": "singular"}


def with_solution(case, run, solution, gap=None):
    rates = pd.DataFrame([{"instance_id": "i", "sigma": case.options.sigma, "rate_gap": gap}])
    runs = pd.DataFrame([SOLVED | run | {"instance_id": "i"}])
    return Evidence(Record(run_ids={case.key: "a"}), runs, pd.DataFrame([UNIQUE | solution]), rates)


@pytest.mark.parametrize(
    ("instance", "run", "solution", "expected"),
    [
        ("theta-12", STALLED, {}, (OPEN, AGREES, AGREES, "solution")),
        ("theta-12", STALLED, MANY, (OPEN, "", OPEN, "not unique")),
        ("theta-12", STALLED, {"unique": None}, (OPEN, "", OPEN, "not unique")),
        ("theta-12", STALLED, {"complementarity": "unresolved"}, (OPEN, "", OPEN, "none")),
        ("theta-12", STALLED, NO_STRICT, (OPEN, 'differs on "nonsingular"', DIFFERS, "solution")),
        ("theta-12", SINGULAR, MANY, (DIFFERS, "", DIFFERS, "run")),
        ("QS-20", STALLED, MANY, (OPEN, "", OPEN, "not unique")),
        ("QS-20", STALLED, {}, (OPEN, 'differs on "singular"', DIFFERS, "solution")),
        ("MAXCUT-G11", STALLED, {}, (OPEN, "agrees on", OPEN, "in part")),
        ("MAXCUT-G11", STALLED | FULL, {}, (OPEN, "agrees on", AGREES, "solution")),
        ("MAXCUT-G11", STALLED, {"s_min": 0.1}, (OPEN, "differs on", DIFFERS, "solution")),
    ],
)
def test_a_solution_settles_only_what_holds_at_every_limit(instance, run, solution, expected):
    case = Case(instance)
    [row] = claims_table(with_solution(case, run, solution), [case]).itertuples()
    said = row.solution_verdict.removesuffix(' "lambda_min from 1e-9 to 1e-4"')
    assert (row.verdict, said, row.joint_verdict, row.evidence) == expected


@pytest.mark.parametrize(
    ("solution", "verdict"),
    [
        (MANY | {"dual_nondegenerate": False}, AGREES),
        ({}, DIFFERS),
        ({"dual_nondegenerate": False}, ""),  # another X, of lower rank, may be degenerate
    ],
)
def test_a_solution_on_nondegeneracy(solution, verdict):
    case = Case("QS-20")
    [row] = theory_table(with_solution(case, STALLED, solution), [case]).itertuples()
    assert (row.verdict, row.solution_verdict) == (OPEN, verdict)


@pytest.mark.parametrize(
    ("solution", "gap", "sigmas"),
    [({}, 1e-7, [3100]), ({}, 1e-4, []), (MANY, 1e-7, []), ({"best_ran_out_after": 5}, 1e-7, [])],
)
def test_a_sigma_that_is_too_slow_gets_the_best_one_as_a_variant(solution, gap, sigmas):
    case = Case("MAXCUT-G11")
    found = with_solution(case, STALLED, solution, gap)
    assert [each.options.sigma for each in found.wanted_variants(case).values()] == sigmas
    if sigmas:  # ln(1e-7 / 1e-10) / 1e-7
        assert "budget: 69 million iterations" in claims_table(found, [case]).solution[0]
