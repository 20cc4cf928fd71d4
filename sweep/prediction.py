"""`predict`: each instance's solution, and ADMM's rate at any sigma, without waiting for a run."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from analysis.figures.prediction import fitted_gaps
from analysis.folder.results import Results
from analysis.prediction.rates import two_digits
from analysis.prediction.work import Question
from analysis.report import gallery
from analysis.summary import FOLDER, summarize
from instances import InputError
from instances.errors import require_positive
from instances.paper.catalogue import paper_sigma
from solvers.solution.search import TIME_LIMIT
from solvers.solver import Instance
from sweep.cluster.connect import choose_address
from sweep.cluster.session import EMBEDDED
from sweep.console.answer import answer
from sweep.execution.predicting import enrol, predicting
from sweep.execution.settings import INLINE, Settings
from sweep.execution.sizing import local_threads
from sweep.planning.grid import grid_instances
from sweep.spec import BEST, Spec, read_sigmas
from sweep.storage.folder import holds_results, results_folder


@dataclass(frozen=True, repr=False)
class Predicted:
    """What `predict` found. Printing it gives the command's answer.

    `solutions` has a row for each instance that was asked for, and `predictions` one for each of
    its sigmas, with the median `fitted_gap` of the folder's runs there. `figures` holds the paths
    of the PNG files, and `failures` a line for each instance whose computation broke down.

        found = predict("maxcut:n=20", sigma=[1, 10])
        print(found.solutions.best_sigma[0], found.predictions.rate_gap)
    """

    solutions: pd.DataFrame
    predictions: pd.DataFrame
    figures: list[Path]
    failures: list[str]

    def __repr__(self) -> str:
        return "\n".join(filter(None, [answer(self.solutions, self.predictions), *self.failures]))


def predict(
    instances: Instance | Iterable[Instance] | None = None,
    out: str | Path | None = None,
    *,
    sigma: Any = None,
    time_limit: float = TIME_LIMIT,
    address: str | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> Predicted:
    """Find each instance's solution to rounding, its best sigma, and the rate at each `sigma`.

    `instances` and `sigma` take what a spec does. The defaults are the instances of the results
    folder `out`, and its sigmas for each; without any, Table 1's sigma or else 1. `out` keeps what
    is found, and what it holds is not computed again; without `out`, nothing is stored or drawn.
    `time_limit` bounds, in seconds, each of an instance's three steps: the solution, the rates and
    the best sigma. The work moves to Ray if there is much of it, or if an `address` is given.
    `threads` is the number of cores for each instance, and `quiet` shows no progress.

        print(predict("maxcut:n=50,seed=1", "results/maxcut", sigma=[1, 10]))
        predict(out="results/sweep").solutions
    """
    require_positive("time_limit", time_limit)
    settings = Settings(address, threads, quiet=quiet)
    sigmas = () if sigma is None else read_sigmas(sigma)
    if instances is None and out is None:
        raise InputError("predict needs instances, or a results folder that has some")
    if choose_address(address) in (INLINE, EMBEDDED):  # faults are found before there is a folder
        local_threads(threads, 1)
    with _folder(out) as folder:
        if instances is None:
            questions = _of_folder(Results(folder), sigmas)
        else:
            holds_results(folder)  # before any download
            questions = _of_instances(folder, Spec(instances, sigmas or 1.0), bool(sigmas))
        with predicting(folder, time_limit, settings) as predictor:
            predictor.answer(questions)
            if BEST in sigmas:
                questions = _with_best(Results(folder), questions)
                predictor.answer(questions)
            results, ids = Results(folder), [question.instance_id for question in questions]
            runs, figures = summarize(results, 0, predictor.progress), []
            if out is not None:
                drawings = list(gallery.prediction_figures(results, runs, ids))
                place = folder / FOLDER / "predictions"
                gallery.publish(drawings, place, predictor.progress, prune=False)
                figures = [place / f"{drawing.name}.png" for drawing in drawings]
        names = {question.instance_id: question.instance for question in questions}
        failures = [f"{names[key]} failed: {cause}" for key, cause in predictor.failures.items()]
        return Predicted(*_tables(results, runs, questions), figures, failures)


@contextmanager
def _folder(out: str | Path | None) -> Iterator[Path]:
    if out is None:
        with TemporaryDirectory() as scratch:
            yield Path(scratch)
    else:
        yield results_folder(out)


def _of_instances(folder: Path, spec: Spec, has_sigmas: bool) -> list[Question]:
    asked = grid_instances(spec)
    if failure := next((each.failure for each in asked if each.failure), None):
        raise InputError(failure)
    questions = {each.instance_id: each for each in enrol(folder, [each.problem for each in asked])}
    used = _sigmas_used(Results(folder))
    for problem, source, sigmas, _ in asked:
        if not has_sigmas:
            is_papers = (source or "").lower().startswith("paper:")
            sigmas = used.get(problem.digest) or [paper_sigma(str(source)) if is_papers else 1.0]
        questions[problem.digest] = _asking(questions[problem.digest], sigmas)
    return list(questions.values())


def _of_folder(results: Results, sigmas: Sequence[float | str]) -> list[Question]:
    known, used, questions = ["instance_id", "instance", "n", "m"], _sigmas_used(results), []
    rows = [
        *results.runs.dropna(subset="instance_id").to_dict("records"),
        *results.solutions.to_dict("records"),
    ]
    for row in {row["instance_id"]: row for row in reversed(rows)}.values():
        source = row["source"] if isinstance(row.get("source"), str) else row["instance"]
        its = [paper_sigma(source) if sigma == "paper" else sigma for sigma in sigmas]
        question = Question(*(row[name] for name in known))
        questions.append(_asking(question, its or used.get(row["instance_id"], [])))
    if not questions:
        raise InputError(f"{results.folder} has no instances yet; name one, such as maxcut:n=20")
    return sorted(questions, key=lambda question: question.instance)


def _sigmas_used(results: Results) -> dict[str, list[float]]:
    rows = pd.concat(each[["instance_id", "sigma"]] for each in (results.runs, results.predictions))
    return rows.groupby("instance_id")["sigma"].agg(list).to_dict()


def _asking(question: Question, sigmas: Iterable[float | str]) -> Question:
    numbers = {float(sigma) for sigma in sigmas if sigma != BEST}
    return replace(question, sigmas=tuple(sorted({*question.sigmas, *numbers})))


def _with_best(results: Results, questions: list[Question]) -> list[Question]:
    solutions = results.solutions.set_index("instance_id")
    best = solutions["pinned_sigma"].fillna(solutions["best_sigma"]).dropna().map(two_digits)
    return [_asking(each, best[best.index == each.instance_id]) for each in questions]


def _tables(
    results: Results, runs: pd.DataFrame, questions: list[Question]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    ids = pd.DataFrame({"instance_id": [question.instance_id for question in questions]})
    asked = []
    for question in questions:
        fitted = fitted_gaps(runs, question.instance_id).groupby("sigma")["rate_gap"].median()
        asked += [(question.instance_id, sigma, fitted.get(sigma)) for sigma in question.sigmas]
    wanted = pd.DataFrame(asked, columns=["instance_id", "sigma", "fitted_gap"])
    wanted = wanted.astype({"instance_id": str, "sigma": float, "fitted_gap": float})
    predictions = wanted.merge(results.predictions)[[*results.predictions, "fitted_gap"]]
    return ids.merge(results.solutions)[list(results.solutions)], predictions
