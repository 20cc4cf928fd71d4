"""Predictions in a results folder: making room for them, and the meaning of sigma = "best"."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from analysis.folder import format as fmt
from analysis.folder import solutions as layout
from analysis.prediction.rates import two_digits
from analysis.prediction.work import Predictor, Question
from analysis.prediction.writer import Record, SolutionWriter
from analysis.text import count, printable
from instances import SDP, InputError
from solvers.solution.search import TIME_LIMIT
from sweep.cluster.connect import choose_address
from sweep.console.bar import progress_bar
from sweep.execution.settings import Settings
from sweep.execution.spread import spread
from sweep.storage.copies import Copies
from sweep.storage.folder import holds_results
from sweep.storage.store import open_store
from sweep.storage.table import RunTable

STAGES = ("solutions", "predictions")
NAMED = 3  # instances in one message


@contextmanager
def predicting(folder: Path, time_limit: float, settings: Settings) -> Iterator[Predictor]:
    with progress_bar(settings.quiet, logged=STAGES) as progress, spread(settings) as mapper:
        yield Predictor(folder, time_limit, mapper, progress)


def enrol(folder: Path, problems: Sequence[SDP]) -> list[Question]:
    """Store `problems` in a new or existing folder. One name stands for one problem there."""
    if not (holds_results(folder) and (folder / fmt.RUNS).exists()):
        with open_store(folder):
            pass  # which leaves an empty table of runs
    copies, writer = Copies(folder, RunTable.read(folder)), SolutionWriter(folder)
    distinct = {problem.digest: problem for problem in reversed(problems)}.values()
    for problem in distinct:
        writer.add_instance(problem)
    return [Question(p.digest, copies.name(p), p.n, p.m) for p in reversed(list(distinct))]


def best_sigmas(
    problems: Sequence[SDP], folder: Path | None, settings: Settings, store: bool = True
) -> dict[str, float]:
    """What `best` means for each problem, by its digest.

    The first use pins the value in `folder`, so that a sweep resumes under the same run ids
    whatever is predicted later. Without `store`, the folder is only read.
    """
    choose_address(settings.address)  # a misspelt one is refused before there is a folder
    rows = _solutions(folder) if folder and holds_results(folder) else {}
    known = {key: row["pinned_sigma"] for key, row in rows.items() if row["pinned_sigma"]}
    if not (store and folder):
        predicted = {key: row for key, row in rows.items() if row["best_sigma"]}
        known = {key: two_digits(row["best_sigma"]) for key, row in predicted.items()} | known
    if not (new := [problem for problem in problems if problem.digest not in known]):
        return known
    if store and folder:
        return known | _predict_and_pin(new, folder, settings)
    with TemporaryDirectory() as scratch:
        return known | _predict_and_pin(new, Path(scratch), settings)


def _solutions(folder: Path) -> dict[str, Record]:
    rows = layout.read_table(folder, layout.SOLUTIONS).to_pylist()
    return {row["instance_id"]: row for row in rows}


def _predict_and_pin(problems: list[SDP], folder: Path, settings: Settings) -> dict[str, float]:
    questions = enrol(folder, problems)
    with predicting(folder, TIME_LIMIT, settings) as predictor:
        predictor.answer(questions)
    rows, writer, lacking = _solutions(folder), SolutionWriter(folder), []
    for question in questions:
        row = rows.get(question.instance_id, {})
        if not row.get("best_sigma"):
            notes = (
                predictor.failures.get(question.instance_id),
                row.get("best_note"),
                row.get("note"),
            )
            lacking.append(printable(f"{question.instance} ({'; '.join(filter(None, notes))})"))
    if lacking:
        rest = f", and {count(len(lacking) - NAMED, 'other')}" if len(lacking) > NAMED else ""
        raise InputError(
            f'sigma "best" cannot be predicted for {", ".join(lacking[:NAMED])}{rest}. Give a '
            "number, or if time ran out, first use `sdpsweep predict` with a larger --time-limit"
        )
    ids = [question.instance_id for question in questions]
    doubtful = [rows[key] for key in ids if rows[key]["best_note"] and not settings.quiet]
    for row in doubtful[:NAMED]:
        doubt = f"The best sigma of {row['instance']} is uncertain: {row['best_note']}"
        print(printable(doubt), file=sys.stderr)
    if len(doubtful) > NAMED:
        print(f"So are those of {count(len(doubtful) - NAMED, 'other')}", file=sys.stderr)
    return {key: writer.pin(key, two_digits(rows[key]["best_sigma"])) for key in ids}
