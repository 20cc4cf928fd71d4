"""From the stored runs to FOLDER/paper/: the figures, the tables and one page that holds both."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from analysis.chores import Chore, one_by_one
from analysis.folder.results import Results
from analysis.paper import claims, solutions
from analysis.paper.claims import claims_table, theory_table
from analysis.paper.layout import FIGURES, TOY_SIGMAS, Case, cases_of
from analysis.paper.panels import paper_figure, trouble, variants_figure, variants_name
from analysis.paper.record import FOLDER, Evidence, Record
from analysis.paper.sizes import size_table
from analysis.paper.verdicts import Verdict
from analysis.prediction.words import about
from analysis.report.export import cells, to_csv, to_latex, to_markdown, write_text
from analysis.report.gallery import ReportFigure, publish
from analysis.report.pages import fill
from analysis.summary import ProgressCallback, summarize
from analysis.text import count, printable
from analysis.theory.replay import store_replay
from instances import InputError
from solvers import Status

TITLES = {
    "claims": "Claims on convergence and the limit",
    "theory": "Claims on nondegeneracy, rates and rank identification",
    "table1": "Table 1, from the data",
}
SHOWN_CLAIMS = ["instance", "start", "paper_says", "measured", "verdict", "solution"]
SHOWN_CLAIMS += ["solution_verdict", "variants"]
UNSETTLED = {
    claims.IN_PART: "decided in part",
    claims.MANY: "with a strict solution that need not be the run's limit",
    claims.NOTHING: "with no evidence of either kind",
}


@dataclass(frozen=True)
class Reproduction:
    folder: Path
    tables: dict[str, pd.DataFrame]
    summary: list[str]  # the budget and the verdicts, in sentences
    first: list[Path]  # the figures that were asked for by name

    def differences(self) -> Iterator[str]:
        """A line for each claim that a run or a solution contradicts."""
        for table in filter(lambda table: "paper_says" in table, self.tables.values()):
            for row in table[table["verdict"] == Verdict.DIFFERS].itertuples():
                said = row.in_part or row.paper_says
                yield f'Differs: {row.instance}, {row.start} start, "{said}": {row.measured}.'
            by_solution = table[table["evidence"] == claims.BY_SOLUTION]
            for row in by_solution[by_solution["joint_verdict"] == Verdict.DIFFERS].itertuples():
                yield f"The solution of {row.instance} {row.solution_verdict}: {row.solution}."


def reproduce(
    results: Results,
    theory_seconds: float,
    progress: ProgressCallback | None = None,
    all_theory_seconds: float = math.inf,
) -> Reproduction:
    """Draw and judge every figure that `sdpsweep paper` has been asked for in this folder.

    `theory_seconds` bounds each run's theory, and none is begun after `all_theory_seconds`.
    """

    def in_time(chores: Sequence[Chore], report: Callable[[int], None]) -> None:
        until = time.monotonic() + all_theory_seconds
        for done, chore in enumerate(chores):
            report(done)
            one_by_one([chore] if time.monotonic() < until else [], lambda _: None)

    record, out = Record.read(results.folder), results.folder / FOLDER
    if not record.figures:
        raise InputError(
            f"{results.folder} holds no reproduction of the paper; run `sdpsweep paper` on it "
            "without --draw-only"
        )
    runs = summarize(results, theory_seconds, progress, in_time, nearby=False)
    evidence = Evidence.of(results, runs)
    cases = cases_of(record.figures)
    tables = {
        "claims": claims_table(evidence, cases),
        "theory": theory_table(evidence, cases),
        "table1": size_table(evidence),
    }
    if tables["theory"].empty:
        del tables["theory"]
    _store_replays(results, evidence)
    drawings = list({drawing.name: drawing for drawing in _drawings(results, evidence)}.values())
    publish(drawings, out / "figures", progress or (lambda *_: None))
    for name, table in tables.items():
        write_text(out / f"{name}.csv", to_csv(table))
        write_text(out / f"{name}.md", to_markdown(_shown(table)))
    write_text(out / "table1.tex", to_latex(tables["table1"][["instance", "n", "m", "sigma"]]))
    summary = list(_summary(evidence, cases, tables))
    write_text(out / "report.html", _page(out, summary, record, tables, drawings))
    return Reproduction(out, tables, summary, [out / "figures" / f"{n}.png" for n in record.first])


def _store_replays(results: Results, evidence: Evidence) -> None:
    """Measure what the rate figure shows, so that drawing only reads."""
    for case in cases_of(
        [name for name in evidence.record.figures if FIGURES[name].kind == "rate"]
    ):
        run = evidence.run(case)
        if run and run["rate_fit"] is not None and run["status"] == Status.CONVERGED:
            store_replay(results, run)


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    """What a reader needs of a table of claims. The CSV file has every column."""
    if "in_part" not in table:
        return table
    part = table["in_part"].map(lambda text: f' on "{text}"' if text else "")
    shown = table.assign(verdict=table["verdict"] + part)
    return shown[[name for name in SHOWN_CLAIMS if name in shown and (shown[name] != "").any()]]


def _drawings(results: Results, evidence: Evidence) -> Iterator[ReportFigure]:
    """Each figure, followed by those of its runs' variants."""

    def shown(cases: Sequence[Case]) -> pd.DataFrame:
        return pd.DataFrame(
            dict(evidence.run(case) or {})
            | {"absence": evidence.absence(case), "variants": len(evidence.variants(case))}
            for case in cases
        )

    for name in evidence.record.figures:
        layout = FIGURES[name]
        draw = partial(paper_figure, results, evidence, layout)
        yield ReportFigure(name, f"{layout.title}.", shown(layout.cases), draw)
        for case in layout.cases:
            if variants := evidence.variants(case):
                caption = (
                    f"{case.instance} is {trouble(evidence, case)}. Tinted panels are variants."
                )
                draw = partial(variants_figure, results, evidence, case)
                yield ReportFigure(
                    variants_name(case), caption, shown([case, *variants.values()]), draw
                )


def _summary(
    evidence: Evidence, cases: Sequence[Case], tables: Mapping[str, pd.DataFrame]
) -> Iterator[str]:
    if runs := [run for case in cases if (run := evidence.run(case))]:
        # A run that converged keeps the limit it had then, which says nothing of today's budget.
        limits = sorted(run["time_limit"] for run in runs if run["status"] != Status.CONVERGED)
        limits = limits or [max(run["time_limit"] for run in runs)]
        span = " to ".join(dict.fromkeys(f"{limit:,g}" for limit in (limits[0], limits[-1])))
        yield (
            f"Budget: {span} s a run, where the paper has 100 hours or 10^6 iterations. "
            f"{count(len(runs), 'run')} at the paper's settings took "
            f"{sum(run['seconds'] for run in runs):,.0f} s of iterating."
        )
    if absent := Counter(filter(None, map(evidence.absence, cases))):
        causes = ", ".join(f"{cause}: {number}" for cause, number in absent.items())
        yield f"Runs with nothing to show, whose claims stay unsettled: {causes}."
    for name, table in tables.items():
        tally = table["verdict"].value_counts()
        order = [*(each for each in Verdict if each in tally), *sorted({*tally.index} - {*Verdict})]
        yield f"{TITLES[name]}: " + ", ".join(f"{each}: {tally[each]}" for each in order) + "."
        if "solution" in table and (table["solution"] != "").any():
            yield _with_solutions(table)
    found = {case.instance: evidence.solution(case) for case in cases}
    if slow := [
        f"{name} ({about(solutions.iterations_needed(each) or 0)})"
        for name, each in found.items()
        if each and solutions.is_the_limit(each) and solutions.is_too_slow(each)
    ]:
        yield f"Predicted to need more than the paper's 10^6 iterations: {', '.join(slow)}."
    if toys := [case.instance for case in cases if case.instance in TOY_SIGMAS]:
        chosen = ", ".join(f"{TOY_SIGMAS[name]:g} for {name}" for name in toys)
        yield f"The paper gives no sigma for its toys. We use {chosen}."
    if "XM-toy" in toys and (run := evidence.run(Case("XM-toy"))):
        yield (
            f"The published XM-toy has n = {run['n']} and m = {run['m']}. The ranks that the "
            "paper gives for its toy mean n = 45 and m = 76, so its rates are another problem's."
        )


def _with_solutions(table: pd.DataFrame) -> str:
    added = Counter(table["joint_verdict"][table["evidence"] == claims.BY_SOLUTION])
    kinds = Counter(table["evidence"])
    rest = ", ".join(f"{kinds[kind]} {words}" for kind, words in UNSETTLED.items())
    return (
        f"The solutions settle {added.total()} more (agrees: {added[Verdict.AGREES]}, "
        f"differs: {added[Verdict.DIFFERS]}). That leaves {rest}."
    )


def _page(
    out: Path,
    summary: Sequence[str],
    record: Record,
    tables: Mapping[str, pd.DataFrame],
    drawings: Sequence[ReportFigure],
) -> str:
    shown = {name: _shown(table) for name, table in tables.items()}
    return fill(
        "paper",
        title="Reproduction of Kang, Jiang and Yang, arXiv 2503.20142",
        summary=[*summary, *map(printable, record.missing.values())],
        tables=[(name, TITLES[name], list(table), cells(table)) for name, table in shown.items()],
        first=[each.embedded(out / "figures") for each in drawings if each.name in record.first],
        figures=[d.embedded(out / "figures") for d in drawings if d.name not in record.first],
    )
