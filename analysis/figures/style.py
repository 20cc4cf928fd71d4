"""The look that all figures share, and what keeps their labels and long curves honest."""

import itertools
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from analysis.text import printable
from instances.cone import Array

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart
BLUE, RED, GREEN, PURPLE, ORANGE, SKY = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9",
)  # fmt: skip
PALETTE = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY)
GREY = "#666666"

PANEL = (3.4, 2.7)  # inches: one column of a two-column page
DPI = 200
THIN_BINS = 1000  # more than a panel has pixels across
LABEL_LENGTH = 44  # characters that fit above a panel

STYLE: dict[Any, Any] = {
    "font.family": "STIXGeneral",  # ships with matplotlib, and matches Times
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
    "legend.handlelength": 1.6,
    "legend.labelspacing": 0.25,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.usetex": False,
    "text.parse_math": True,
}


@contextmanager
def paper_style() -> Iterator[None]:
    """The figures' fonts and lines, as a context or a decorator. Global settings stay untouched.

    Axes take the style when they are made:

        with paper_style():
            figure, ax = matplotlib.pyplot.subplots()
    """
    with mpl.rc_context(STYLE | {"font.family": [STYLE["font.family"], "DejaVu Sans"]}):
        yield


def panels(rows: int = 1, columns: int = 1, **shared: Any) -> tuple[Figure, list[Axes]]:
    """A figure of equal panels, in reading order. Call it within `paper_style`."""
    figure = Figure(figsize=(PANEL[0] * columns, PANEL[1] * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


@paper_style()
def save_figure(figure: Figure, stem: Path | str) -> list[Path]:
    """Write STEM.png and STEM.pdf, and return their paths.

    `stem` is the path without its suffix. Missing folders are made.

        png, pdf = save_figure(sigma_figure("results", "toy"), "figures/sigma")
    """
    png, pdf = (Path(f"{stem}.{suffix}") for suffix in ("png", "pdf"))
    png.parent.mkdir(parents=True, exist_ok=True)
    engine = figure.get_layout_engine()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # drawn as a box, which says enough
        figure.draw_without_rendering()
        figure.set_layout_engine(None)  # one layout serves both files
        try:
            figure.savefig(png, dpi=DPI)
            figure.savefig(pdf, dpi=2 * DPI, metadata={"CreationDate": None})
        finally:
            figure.set_layout_engine(engine)
    return [png, pdf]


def literal(text: object, length: int = LABEL_LENGTH) -> str:
    """A user's text as one line of a label, shortened in the middle and never read as math."""
    line = printable(text)
    if len(line) > length:
        line = f"{line[: length // 2 - 1]}\N{HORIZONTAL ELLIPSIS}{line[-(length // 2) :]}"
    return line.replace("$", r"\$")


def scientific(value: float) -> str:
    """Math text for a number with three digits, or two and a power of ten."""
    if value == 0 or not math.isfinite(value) or 1e-2 <= abs(value) < 999.5:
        return f"{value:z.3g}"
    mantissa, exponent = f"{value:.1e}".split("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}"


def thin(x: ArrayLike, y: ArrayLike, bins: int = THIN_BINS) -> tuple[Array, Array]:
    """Both ends of a curve, and the lowest and highest point of each of `bins` stretches."""
    xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if len(ys) <= 2 * bins:
        return xs, ys
    width = -(-len(ys) // bins)
    table = np.pad(ys, (0, -len(ys) % width), mode="edge").reshape(-1, width)
    starts, missing = np.arange(0, table.size, width), np.isnan(table)
    lowest = starts + np.where(missing, np.inf, table).argmin(axis=1)
    highest = starts + np.where(missing, -np.inf, table).argmax(axis=1)
    keep = np.unique(np.concatenate([[0, len(ys) - 1], lowest, highest]).clip(max=len(ys) - 1))
    return xs[keep], ys[keep]


def log_curve(ax: Axes, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
    """A thinned curve on a log scale, with gaps where it is zero or not finite."""
    ys = np.asarray(y, dtype=float)
    ax.set_yscale("log")
    if len(ys) == 1:  # a line through one point would be invisible
        style = {"marker": "o"} | style
    ax.plot(*thin(x, np.where(np.isfinite(ys) & (ys > 0), ys, np.nan)), **style)


def iteration_axis(ax: Axes) -> None:
    ax.set_xlabel("iteration $k$")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 2.5, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    ax.set_xlim(left=-0.015 * ax.get_xlim()[1])  # or the axis would hide the first steep fall


def note(ax: Axes, text: str) -> None:
    """Say in an empty panel why it is empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)
    ax.set_axis_off()


def looks() -> Iterator[dict[str, Any]]:
    """A colour and a dash pattern for each line. Both change, so that lines differ in grey too."""
    dashes = itertools.cycle(("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))))
    return ({"color": c, "ls": ls} for c, ls in zip(itertools.cycle(PALETTE), dashes, strict=False))


def log_ordinate(ax: Axes, values: pd.Series, label: str) -> None:
    """A log scale that spans at least a decade, so that small differences look small."""
    low, high = (values.min(), values.max()) if values.notna().any() else (1e-3, 1.0)
    margin = max(1.3, math.sqrt(12 * low / high))
    ax.set(yscale="log", ylim=(low / margin, high * margin), ylabel=label)
    tidy_log_ticks(ax)


def tidy_log_ticks(ax: Axes) -> None:
    """On a short log axis, label 1, 2 and 5 times each power of ten as plain numbers."""
    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and isinstance(axis.get_major_locator(), LogLocator):
            axis.set_minor_formatter(NullFormatter())
            if high < 100 * low:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axis.set_major_formatter("{x:,.8g}")


def outcome_points(ax: Axes, runs: pd.DataFrame, x: str, color: str) -> None:
    """Each run's iterations: a dot if it converged, and a triangle for a lower bound."""
    solved, cut = runs[runs["solved"]], runs[~runs["solved"]]
    ax.plot(solved[x], solved["iterations"], "o", color=color, ms=3)
    ax.plot(cut[x], cut["iterations"], "^", color=color, mfc="white", mew=0.8, ms=5)


def cut_handle(runs: pd.DataFrame) -> list[Line2D]:
    """The legend's entry for the triangles of `outcome_points`, if there are any."""
    triangle = Line2D([], [], ls="", marker="^", color=GREY, mfc="white", label="cut by the budget")
    return [] if runs["solved"].all() else [triangle]


def legend_below(figure: Figure, handles: list[Line2D]) -> None:
    """A legend under the panels, for which the figure grows."""
    if handles:
        longest = max(len(str(handle.get_label())) for handle in handles)
        columns = max(1, int(figure.get_figwidth() / (0.45 + 0.052 * longest)))  # inches at 8 pt
        figure.set_figheight(figure.get_figheight() + 0.15 * math.ceil(len(handles) / columns))
        figure.legend(handles=handles, loc="outside lower center", ncols=columns)
