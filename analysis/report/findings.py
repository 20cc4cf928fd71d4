"""What the tables say, in sentences. Every claim is computed from them."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from analysis.report.advice import has_own_sigma
from analysis.report.explanations import diagnosis_sentences, solution_sentences
from analysis.report.export import cell
from analysis.statistics.outcomes import degeneracy
from analysis.statistics.planted import FAMILY
from analysis.statistics.rates import TOGETHER
from analysis.text import count, counts, format_rate, printable, qualifier
from solvers import Status
from solvers.state import CUT, INFEASIBLE, LIVE

Tables = Mapping[str, pd.DataFrame]

AGREEMENT = 0.1  # two rates agree if they ask for the same number of iterations to within this
HARM = 3.0  # seeds alone change a planted problem's iterations by up to a factor of about two
MAX_LISTED = 4  # sentences of one kind; the tables hold the rest


class Finding(NamedTuple):
    topic: str
    text: str


def find(runs: pd.DataFrame, tables: Tables) -> list[Finding]:
    """The findings for the table of `summarize` and the tables built from it."""
    topics = {
        "Outcome": _outcome(runs),
        "Rates": _rates(runs),
        "Limits": _limits(runs),
        "Theory": _theory(runs),
        "Solution": solution_sentences(tables.get("solutions"), MAX_LISTED),
        "Diagnosis": diagnosis_sentences(runs, 2 * MAX_LISTED),
        "Planted": _planted(tables),
        "Failure": _failure(tables),
        "Sigma": _sigma(tables),
        "Start": _start(tables),
        "Methods": _methods(tables),
    }
    return [Finding(topic, printable(text)) for topic, texts in topics.items() for text in texts]


def _span(values: pd.Series, column: str) -> str:
    low, high = (cell(column, value) for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def _outcome(runs: pd.DataFrame) -> Iterator[str]:
    names = dict.fromkeys(CUT, "cut by the budget") | {Status.NUMERICAL_ERROR: "broken down"}
    names |= {status: status.replace("_", " ") for status in INFEASIBLE}
    size = f"{count(len(runs), 'run')} on {count(runs['instance_id'].nunique(), 'instance')}"
    yield f"{size}: {counts(runs['status'].replace(names))}." if len(runs) else "No runs yet."
    if runs["status"].isin(LIVE).any():
        yield "The sweep is not finished. The comparisons use only the runs that have ended."


def _rates(runs: pd.DataFrame) -> Iterator[str]:
    runs = runs[(runs["iterations"] > 0) & ~runs["status"].isin(INFEASIBLE)]
    for method, rows in runs.groupby("method"):
        text = f"How the runs of {method} end: {counts(rows['regime'])}."
        if rows["rate_fit"].notna().any():
            text += f" Fitted rates: {_span(rows['rate_fit'], 'rate_fit')}."
        yield text
    if len(needed := runs["iterations_needed"][runs["iterations_needed"].fillna(0) > 0]):
        subject, more = count(len(needed), "unfinished linear run"), _span(needed, "iterations")
        yield f"{subject} would need about {more} more iterations."


def _limits(runs: pd.DataFrame) -> Iterator[str]:
    runs = runs[(runs["iterations"] > 0) & ~runs["status"].isin(INFEASIBLE)]
    if len(runs):
        text = f"Complementarity: {counts(runs['complementarity'])}."
        kinds = degeneracy(runs)
        known = kinds[kinds != "unknown"]
        yield text + (f" Degeneracy, where known: {counts(known)}." if len(known) else "")
    linear = runs[(runs["regime"] == "linear") & (runs["complementarity"] == "strict")]
    for method, rows in linear.groupby("method"):
        lag = (rows["linear_onset"] - rows["rank_identified_at"]) / rows["iterations"]
        together = (lag.abs() <= TOGETHER).sum()
        yield (
            f"In {together:,} of the {count(len(rows), f'linear {method} run')} with a strict "
            "limit, the rank settles about when the linear rate begins: within "
            f"{TOGETHER:.0%} of the run's length."
        )


def _theory(runs: pd.DataFrame) -> Iterator[str]:
    both = runs.dropna(subset=["rate_fit", "rate_predicted"])
    both = both[both["rate_predicted"] > 0]
    if len(both):
        gap = (np.log(both["rate_fit"]) / np.log(both["rate_predicted"]) - 1).abs()
        worst = both.loc[gap.idxmax()]
        rates = (format_rate(worst[name]) for name in ("rate_fit", "rate_predicted"))
        yield (
            f"The fitted rate agrees with the predicted one, to {AGREEMENT:.0%} in iterations a "
            f"decade, in {(gap <= AGREEMENT).sum():,} of {count(len(both), 'run')}. The widest gap "
            f"is {' against '.join(rates)}, on {worst['instance']}."
        )
    if len(notes := runs["theory_note"][runs["rate_predicted"].isna()].dropna()):
        reasons = "; ".join(
            f"{number:,} as {note}" for note, number in notes.value_counts().items()
        )
        yield f"Runs without a predicted rate: {reasons}."


def _planted(tables: Tables) -> Iterator[str]:
    if "planted" not in tables:
        return
    families = [group for group in tables["planted"].groupby(FAMILY) if len(group[1]) > 1]
    for (method, sigma, tol, family), rows in families[: 2 * MAX_LISTED]:
        cells = []
        for row in rows.itertuples():
            spent = _span(pd.Series([row.fewest_iterations, row.most_iterations]), "iterations")
            failed = f"{row.runs - row.solved} of {row.runs} fail"
            parts = [spent] * (row.solved > 0) + [failed] * (row.solved < row.runs)
            cells.append(f"{' and '.join(parts)} at {row.lambda_planted:g}")
        kind = rows["degeneracy"].iloc[0].replace("unknown", "degeneracy unknown")
        method += qualifier({"tol": tol}, tables["planted"])
        setting = f"{family} ({kind}; {method}, sigma {sigma:.4g})"
        yield f"{setting}: {_pattern(rows)}. Iterations by lambda: {'; '.join(cells)}."


def _pattern(rows: pd.DataFrame) -> str:
    """`rows` run from the largest lambda to the smallest."""
    cost = rows["median_iterations"].fillna(np.inf).to_numpy()
    is_zero = rows["lambda_planted"].to_numpy() == 0
    if np.isinf(cost).all():
        return "most runs fail at every lambda"
    if cost.max() < HARM * cost.min():
        return f"lambda changes the median iterations by less than a factor of {HARM:g}"
    worst = cost[~is_zero].max()
    if np.isfinite(cost[0]) and worst >= HARM * cost[0]:
        if is_zero.any() and np.isfinite(cost[-1]) and worst >= HARM * cost[-1]:
            return (
                "failure is not monotone in lambda: a small one does harm, and exactly 0 does not"
            )
        return "a smaller lambda is slower"
    return f"the slowest runs are at lambda {rows['lambda_planted'].iloc[cost.argmax()]:g}"


def _estimate(statistics: pd.DataFrame, statistic: str) -> str:
    row = statistics.set_index("statistic").loc[statistic]
    if pd.isna(row["estimate"]):
        return f"unknown ({row['note']})"
    interval = f"95%: {row['low']:z.2f} to {row['high']:z.2f}"
    return f"{row['estimate']:z.2f} ({row['note'] if pd.isna(row['low']) else interval})"


def _failure(tables: Tables) -> Iterator[str]:
    if "failures" not in tables:
        return
    failures, statistics = tables["failures"], tables["failure_statistics"]
    too_few = []
    for (method, tol), rows in failures.groupby(["method", "tol"]):
        name = method + qualifier({"tol": tol}, failures)
        cut = rows["status"] != Status.CONVERGED
        if cut.any():
            by_limit = cut.groupby(rows["limit"], observed=True)
            shares = ", ".join(f"{kind} {part.sum():,} of {len(part):,}" for kind, part in by_limit)
            text = f"Runs of {name} cut by the budget, by kind of limit: {shares}."
            text += f" Source of their lambda_min: {counts(rows['lambda_source'][cut])}."
            if (rows["limit"][cut] == "unresolved").any():
                text += " An unresolved value can be wrong by orders of magnitude."
            yield text
        its = statistics[(statistics["method"] == method) & (statistics["tol"] == tol)]
        if its["low"].isna().all():
            too_few.append(name)
        for start, part in its.groupby("start"):
            if part["low"].notna().any():
                yield from _predictors(name + qualifier({"start": start}, its), part, cut.any())
    if too_few:
        names = "; ".join(too_few)
        yield f"The runs are too few to say whether lambda_min predicts anything for {names}."


def _predictors(method: str, statistics: pd.DataFrame, any_cut: bool) -> Iterator[str]:
    names = {
        ("lambda_planted", "planted"): "the planted lambda, where it is not 0",
        ("lambda_relative", "resolved"): "lambda_min / ‖Z‖, where it is resolved and not 0",
        ("lambda_relative", "with unresolved"): "lambda_min / ‖Z‖, unresolved values included",
    }
    samples = dict(iter(statistics.groupby(["predictor", "values"])))
    for key, name in names.items():
        if key in samples:
            text = f"For {method} and {name}: rank correlation with iterations "
            text += _estimate(samples[key], "iterations")
            failure = f"; AUC for failure {_estimate(samples[key], 'failure')}" if any_cut else ""
            yield f"{text}{failure}."


def _sigma(tables: Tables) -> Iterator[str]:
    if "best_sigma" not in tables:
        return
    swept = tables["best_sigma"][~tables["best_sigma"]["method"].map(has_own_sigma)]
    for row in swept.head(MAX_LISTED).itertuples():
        subject = f"{row.instance} with {row.method}{qualifier(row._asdict(), tables['sigma'])}"
        if pd.isna(row.sigma):
            yield f"{subject}: at none of {row.sigmas} values do most runs converge."
            continue
        median = cell("median_iterations", row.median_iterations)
        edge = ", at the edge of the grid" if row.at_edge else ""
        yield f"{subject}: the best of {row.sigmas} is {row.sigma:.4g} ({median} iterations){edge}."
    if len(swept) > MAX_LISTED:
        rest = len(tables["best_sigma"]) - MAX_LISTED
        yield f"The table of the best sigma has {count(rest, 'more row')}."


def _start(tables: Tables) -> Iterator[str]:
    if "starts" not in tables:
        return
    totals = tables["starts"].groupby(["method", "init"])[["strict", "singular"]].sum()
    for method, rows in totals[totals.sum(axis=1) > 0].reset_index().groupby("method"):
        shares = ", ".join(
            f"{row.strict:,} of {row.strict + row.singular:,} from the {row.init} start"
            for row in rows.itertuples()
        )
        yield f"Resolved limits of {method} that are strictly complementary: {shares}."


def _methods(tables: Tables) -> Iterator[str]:
    for row in tables["methods"].itertuples() if "methods" in tables else ():
        yield (
            f"{row.method} solves {row.solved:,} of {count(row.cases, 'shared case')}, and is the "
            f"fastest on {row.best_in_seconds:,}."
        )
