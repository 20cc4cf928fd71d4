"""`analyze`: from a results folder to its summary, tables, figures and report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from analysis.chores import Mapper, ProgressCallback, one_by_one
from analysis.folder.results import Folders, Results, open_results
from analysis.prediction.diagnosis import questions_about_failures
from analysis.prediction.work import Predictor, Question
from analysis.report import gallery
from analysis.report.advice import PLAIN
from analysis.report.export import to_csv, to_latex, write_text
from analysis.report.findings import Finding, find
from analysis.report.page import render
from analysis.report.tables import LATEX_RUN_COLUMNS, TABLES, build_tables
from analysis.summary import FOLDER, THEORY_SECONDS, summarize
from instances import InputError
from solvers import Status

FIGURES = 8


@dataclass(frozen=True)
class Analysis:
    """What `analyze` found.

    `report` is the path of the page, `runs` the table of `summarize`, `tables` the other tables by
    name, `findings` the sentences with their topics, and `figures` the paths of the PNG files.

        for topic, text in analyze("results").findings:
            print(topic, text)
    """

    report: Path
    runs: pd.DataFrame = field(repr=False)
    tables: dict[str, pd.DataFrame] = field(repr=False)
    findings: list[Finding] = field(repr=False)
    figures: list[Path] = field(repr=False)  # the PNG files; each has a PDF beside it


def analyze(
    folder: Folders,
    *,
    theory_seconds: float = THEORY_SECONDS,
    figures: int = FIGURES,
    run_ids: Sequence[str] = (),
    progress: ProgressCallback | None = None,
    mapper: Mapper = one_by_one,
) -> Analysis:
    """Write FOLDER/analysis/, redoing only what has changed since the last time.

    `folder` is a results folder, by its path or opened, or a list of them, whose joint analysis
    goes to combined/analysis/ in the first. `theory_seconds` bounds each run's linearisation, and
    the length of a run that is replayed, and each step of `predict` for an instance that has a
    failed run or several sigmas. `figures` runs get figures for papers, and so do those in
    `run_ids`, whatever their length. `progress` is called with a stage, the items done and their
    number. `mapper` does the linearisations, by default in this process.

        found = analyze("results", figures=2)
        print(found.report, found.tables["best_sigma"])
    """
    results = open_results(folder)
    if figures < 0:
        raise InputError(f"the number of runs to draw must be 0 or more, not {figures}")
    run_ids = [run_ids] if isinstance(run_ids, str) else run_ids
    if unknown := sorted(set(run_ids) - set(results.runs["run_id"])):
        raise InputError(f"{results.folder} has no run {unknown[0]!r}; see the column run_id")
    out, progress = results.folder / FOLDER, progress or (lambda *_: None)
    try:
        if theory_seconds > 0 and (questions := _questions(results)):
            for place, own in _by_folder(results, questions).items():
                Predictor(place, theory_seconds, mapper, progress).answer(own)
            results = open_results([member.folder for member in results.members])
        runs = summarize(results, theory_seconds, progress, mapper)
        tables = build_tables(runs, results)
        _write_tables(tables, out / "tables")
        asked = runs["run_id"].isin(run_ids)
        solved = results.solutions["instance_id"].tolist()
        drawings = [
            *gallery.sweep_figures(runs, instances=figures),
            *gallery.explaining_figures(results, figures),
            *gallery.prediction_figures(results, runs, solved[:figures]),
            *gallery.run_figures(results, runs[asked], math.inf),
            *gallery.run_figures(results, gallery.featured(runs[~asked], figures), theory_seconds),
        ]
        gallery.publish(drawings, out / "figures", progress)
        findings = find(runs, tables)
        page = render(results, runs, findings, tables, drawings, out, run_ids, progress)
        write_text(out / "report.html", page)
    except (TimeoutError, ChildProcessError):  # the mapper's, and no fault of the folder
        raise
    except OSError as error:
        raise InputError(
            f"cannot write {error.filename or out}: {error.strerror}; make {out} a folder that "
            "you can write to, or analyse a copy of the results"
        ) from error
    pictures = [out / "figures" / f"{drawing.name}.png" for drawing in drawings]
    return Analysis(out / "report.html", runs, tables, findings, pictures)


def _questions(results: Results) -> list[Question]:
    """The instances of failed runs, and those for which the map marks the predicted best sigma."""
    plain = results.runs[(results.runs["method"] == PLAIN) & (results.runs["iterations"] > 0)]
    questions = {
        digest: Question(digest, name, int(n), int(m))
        for (digest, name, n, m), rows in plain.groupby(["instance_id", "instance", "n", "m"])
        if rows["sigma"].nunique() > 1 and (rows["status"] == Status.CONVERGED).any()
    }
    questions |= {each.instance_id: each for each in questions_about_failures(results)}
    return list(questions.values())


def _by_folder(results: Results, questions: list[Question]) -> dict[Path, list[Question]]:
    asked: dict[Path, list[Question]] = {}
    for question in questions:
        place, name = results.place_of(question.instance_id, question.instance)
        asked.setdefault(place, []).append(replace(question, instance=name))
    return asked


def _write_tables(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    for name in TABLES:
        csv, tex = folder / f"{name}.csv", folder / f"{name}.tex"
        if name in tables:
            table = tables[name]
            write_text(csv, to_csv(table))
            write_text(tex, to_latex(table[LATEX_RUN_COLUMNS] if name == "runs" else table))
        else:
            csv.unlink(missing_ok=True)
            tex.unlink(missing_ok=True)
