"""The paper's figures. A panel says so if its run was cut, is unfinished or is not there."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.figures import draw_convergence, draw_rank, draw_rate, paper_style, style
from analysis.figures.runs import run_title
from analysis.folder.format import RunRow
from analysis.folder.results import Results
from analysis.paper.layout import TOY_SIGMAS, Case, PaperFigure
from analysis.paper.record import Evidence
from analysis.paper.verdicts import spent_paper_budget
from analysis.statistics.rates import LOG_COLUMNS, fit_rate
from analysis.text import count
from analysis.theory.replay import stored_replay
from solvers import Status
from solvers.state import CUT, LIVE

RANK_HEIGHT = 1.65  # of a convergence plot with its rank beneath, in panels
NOTE_POINTS = 13  # the height of one line of warnings
VARIANT_TINT = "#fff8e7"


def variants_name(case: Case) -> str:
    return f"variants-{case.instance.lower()}" + ("-zero" if case.init == "zero" else "")


def trouble(evidence: Evidence, case: Case) -> str:
    """Why a case has variants."""
    return "on a plateau" if evidence.is_on_plateau(case) else "too slow at this sigma"


def warning(run: RunRow) -> str | None:
    """What a reader must know of a run that did not converge."""
    after = f"{count(run['iterations'], 'iteration')}, {run['seconds']:,.0f} s"
    if run["status"] == Status.CONVERGED:
        return None
    if spent_paper_budget(run):
        return f"stopped at the paper's budget: {after}"
    if run["status"] in CUT:
        return f"cut by the budget: {after}"
    return f"{'unfinished' if run['status'] in LIVE else run['status'].replace('_', ' ')}: {after}"


@paper_style()
def paper_figure(results: Results, evidence: Evidence, layout: PaperFigure) -> Figure:
    rows, columns = -(-len(layout.cases) // layout.columns), layout.columns
    if layout.kind == "rank":
        figure, axes = style.panels(2 * rows, columns, height_ratios=[2, 1] * rows)
        figure.set_figheight(RANK_HEIGHT * rows * style.PANEL[1])
    else:
        figure, axes = style.panels(rows, columns)
        figure.set_figheight(1.1 * figure.get_figheight())  # for the longer titles
    for i, case in enumerate(layout.cases):
        label = f"{layout.labels[i]} (paper)" if layout.labels else None
        if layout.kind == "rank":
            index = i + i // columns * columns
            _panel(axes[index], results, evidence, case, label, axes[index + columns])
        elif layout.kind == "rate":
            _rate_panel(axes[i], results, evidence, case, label)
        else:
            _panel(axes[i], results, evidence, case, label)
    return figure


@paper_style()
def variants_figure(results: Results, evidence: Evidence, case: Case) -> Figure:
    """The paper's setting, with the variants beside it."""
    variants = evidence.variants(case)
    figure, (first, *others) = style.panels(1, 1 + len(variants))
    figure.set_figheight(1.1 * figure.get_figheight())
    _panel(first, results, evidence, case, "The paper's setting", points_on=False)
    for ax, (label, variant) in zip(others, variants.items(), strict=True):
        _panel(ax, results, evidence, variant, f"Variant: {label}", points_on=False)
        ax.set_facecolor(VARIANT_TINT)
    return figure


def _panel(
    ax: Axes,
    results: Results,
    evidence: Evidence,
    case: Case,
    label: str | None,
    rank_ax: Axes | None = None,
    points_on: bool = True,
) -> None:
    """The convergence plot. With `points_on`, it names the figure of the run's variants."""
    run, absence = evidence.run(case), evidence.absence(case)
    if absence or run is None:
        ax.set_title("\n".join(filter(None, (label, case.instance))))
        style.note(ax, absence or "")
        if rank_ax is not None:
            rank_ax.set_axis_off()
        return
    log = results.log(run["run_id"], LOG_COLUMNS)
    fit = fit_rate(log, run["norm_z"])
    draw_convergence(ax, log, fit)
    notes = [warning(run)]
    if points_on and evidence.variants(case):
        notes.append(f"{trouble(evidence, case)}; see {variants_name(case)}")
    _head(ax, case, run, label, notes)
    if rank_ax is not None:
        draw_rank(rank_ax, log, fit)
        rank_ax.set_xlim(ax.get_xlim())
        ax.set_xlabel("")


def _rate_panel(
    ax: Axes, results: Results, evidence: Evidence, case: Case, label: str | None
) -> None:
    run = evidence.run(case)
    if run is None or (replayed := stored_replay(results, run)) is None:
        return _panel(ax, results, evidence, case, label)  # there is no limit to measure from
    draw_rate(ax, replayed, run)
    no_slope = None if run["rate_bound"] else f"no theoretical slope: {run['theory_note']}"
    _head(ax, case, run, label, [no_slope])


def _head(ax: Axes, case: Case, run: RunRow, label: str | None, notes: list[str | None]) -> None:
    """The title, and between it and the plot the warnings, where they hide no curve."""
    name, settings, *rest = run_title(run).removesuffix(f" ({run['status']})").split("\n")
    if case.instance in TOY_SIGMAS and not case.sigma:
        settings = settings.replace(",", " (our choice),", 1)
    lines = [note for note in notes if note]
    title = "\n".join(filter(None, (label, f"{name}: {settings}", *rest)))
    ax.set_title(title, pad=6 + NOTE_POINTS * len(lines))
    ax.annotate(
        "\n".join(lines),
        (0.5, 1),
        (0, 3),
        "axes fraction",
        "offset points",
        ha="center",
        va="bottom",
        color=style.RED,
        fontsize=8,
    )
