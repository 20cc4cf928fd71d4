"""Runs on planted problems, whose small eigenvalue is known even where the run stalls."""

import pandas as pd

from analysis.statistics.outcomes import degeneracy, solved_or_cut, tally
from analysis.summary import THEORY_SECONDS, Runs, summarized
from instances import InputError
from instances.generators import parse
from instances.generators.planted import Planted

# The runs of a family differ in lambda, seed and start.
FAMILY = ["method", "sigma", "tol", "family"]


def planted_parameters(runs: pd.DataFrame) -> pd.DataFrame:
    """Each run's `family` and `lambda_planted`, which are empty unless its instance is planted."""
    found = {name: _parameters(name) for name in runs["instance"].unique()}
    rows = [found[name] for name in runs["instance"]]
    table = pd.DataFrame(rows, index=runs.index, columns=["family", "lambda_planted"])
    return table.astype({"lambda_planted": float})


def planted_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """The solved and cut runs on planted problems, with their parameters."""
    runs = solved_or_cut(runs)
    return runs.join(planted_parameters(runs)).dropna(subset="lambda_planted")


def planted_table(runs: Runs) -> pd.DataFrame:
    """Outcomes for each family and planted lambda.

    `runs` is the table of `summarize`, or a results folder. A family's `degeneracy` is what was
    measured at the strictly complementary limits in it.

        planted_table("planted")[["family", "lambda_planted", "runs", "solved"]]
    """
    runs = planted_runs(summarized(runs, THEORY_SECONDS))
    strict = runs[runs["complementarity"] == "strict"]
    known = strict.assign(degeneracy=degeneracy(strict)).query("degeneracy != 'unknown'")
    kinds = known.groupby("family")["degeneracy"].agg(lambda kind: " or ".join(sorted(set(kind))))
    table = tally(runs, [*FAMILY, "lambda_planted"]).drop(columns="instances")
    measured = [kinds.get(family, "unknown") for family in table["family"]]
    table.insert(len(FAMILY), "degeneracy", measured)
    ascending = [True] * len(FAMILY) + [False]
    return table.sort_values([*FAMILY, "lambda_planted"], ascending=ascending, ignore_index=True)


def _parameters(name: str) -> tuple[str | None, float | None]:
    try:
        recipe = parse(name) if name.startswith(f"{Planted.family}:") else None
    except InputError:  # a file or a user's own problem may bear any name
        recipe = None
    if not isinstance(recipe, Planted):
        return None, None
    side = "" if recipe.side == "primal" else ", dual side"
    return f"n = {recipe.n}, rank {recipe.rank}, m = {recipe.m}{side}", recipe.smallest
