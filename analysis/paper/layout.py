"""The paper's numerical figures, and the run behind each of their panels."""

from collections.abc import Iterable
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Literal, NamedTuple

from instances import InputError
from instances.paper.catalogue import CATALOGUE, PREFIX, Entry
from solvers import Method, Options, Start

TOY_SIGMAS = {"toy": 1.0, "XM-toy": 1.0, "BQP-toy": 100.0}  # our choice: the paper gives none
SCALED = "admm:scale=true"


class Case(NamedTuple):
    """An instance at the paper's sigma, from one start. The Gaussian start has seed 0."""

    instance: str
    init: Literal["gaussian", "zero"] = "gaussian"
    method: str = "admm"
    sigma: float | None = None  # the best one, in place of the paper's

    @property
    def key(self) -> str:
        return f"{self.instance} {self.init} {self.method}" + " best" * bool(self.sigma)

    @property
    def entry(self) -> Entry:
        return CATALOGUE[self.instance]

    @property
    def options(self) -> Options:
        sigma = self.sigma or self.entry.sigma or TOY_SIGMAS[self.instance]
        return Options(sigma, Start(self.init), Method.parse(self.method))

    def variants(self) -> dict[str, "Case"]:
        """What to try if this run stays on a plateau. Each differs from it in one thing."""
        changed = {"scaled": self._replace(method=SCALED), "zero start": self._replace(init="zero")}
        return {label: case for label, case in changed.items() if case != self}


class PaperFigure(NamedTuple):
    title: str
    cases: tuple[Case, ...]
    kind: Literal["convergence", "rate", "rank"] = "convergence"
    columns: int = 3
    labels: tuple[str, ...] = ()  # the paper's words for each panel, where it has more than a name


def _listed(name: str, init: Literal["gaussian", "zero"] = "gaussian") -> tuple[Case, ...]:
    names = [entry.name for entry in CATALOGUE.values() if name in entry.figures]
    if name.startswith("bqp"):  # a row for each sample, which is the name's last digit
        names.sort(key=lambda instance: instance[-1])
    return tuple(Case(instance, init) for instance in names)


FIGURES = {
    "intro": PaperFigure(
        "Nondegeneracy (ND) and strict complementarity (SC): the four cases",
        (Case("XM-toy"), Case("toy"), Case("Quasar-500"), Case("BQP-r1-30-3", "zero")),
        columns=2,
        labels=(
            "(a) ND holds, SC holds",
            "(b) ND holds, SC fails",
            "(c) ND fails, SC holds",
            "(d) ND fails, SC fails",
        ),
    ),
    "maxcut": PaperFigure("MAXCUT", _listed("maxcut")),
    "hamming": PaperFigure("Hamming graphs", _listed("hamming")),
    "theta": PaperFigure("Maximum stable set", _listed("theta")),
    "xm": PaperFigure("Structure from motion", _listed("xm")),
    "bqp-r1": PaperFigure("BQP from a Gaussian start", _listed("bqp-r1")),
    "bqp-zero": PaperFigure("BQP from the zero start", _listed("bqp-zero", "zero")),
    "bqp-r2": PaperFigure("BQP with c = 0", _listed("bqp-r2")),
    "quasar": PaperFigure("Quasar", _listed("quasar")),
    "qs": PaperFigure("Quartic functions over the sphere", _listed("qs")),
    "rate": PaperFigure(
        "Measured rates against the theory",
        _listed("rate"),
        "rate",
        columns=2,
        labels=("(a) ND holds, SC holds", "(b) ND fails, SC holds"),
    ),
    "failure": PaperFigure("The paper's failures", _listed("failure")),
    "rank": PaperFigure("Rank identification", _listed("rank"), "rank"),
    "hamming-more": PaperFigure("Appendix: Hamming graphs", _listed("hamming-more")),
    "bqp-r1-more": PaperFigure("Appendix: BQP from a Gaussian start", _listed("bqp-r1-more")),
    "bqp-zero-more": PaperFigure(
        "Appendix: BQP from the zero start", _listed("bqp-zero-more", "zero")
    ),
    "bqp-r2-more": PaperFigure("Appendix: BQP with c = 0", _listed("bqp-r2-more")),
}


def choose_figures(given: Iterable[str]) -> list[str]:
    """The figures named, in the paper's order, or all if none is. Commas also separate names."""
    names = _names(given)
    for name in names:
        if name not in FIGURES:
            close = get_close_matches(name, FIGURES, n=1)
            hint = f"did you mean {close[0]}? " if close else ""
            raise InputError(
                f"--figure: the paper has no figure {name!r}; {hint}"
                f"Choose from {', '.join(FIGURES)}"
            )
    return [name for name in FIGURES if name in names or not names]


def choose_cases(cases: list[Case], given: Iterable[str]) -> list[Case]:
    """The cases whose instance fits one of the names or patterns, or all if none is given."""
    chosen: set[Case] = set()
    for name in _names(given):
        pattern = name.removeprefix(PREFIX)
        if not (found := {case for case in cases if fnmatchcase(case.instance.lower(), pattern)}):
            raise InputError(
                f"--instance: {name!r} matches no instance of the chosen figures; choose from "
                + ", ".join(dict.fromkeys(case.instance for case in cases))
            )
        chosen |= found
    return [case for case in cases if case in chosen or not chosen]


def _names(given: Iterable[str]) -> list[str]:
    return [name.strip().lower() for text in given for name in text.split(",")]


def cases_of(figures: Iterable[str]) -> list[Case]:
    """The runs behind these figures, each once, in the catalogue's order."""
    cases = {case for name in figures for case in FIGURES[name].cases}
    order = list(CATALOGUE)
    return sorted(cases, key=lambda case: (order.index(case.instance), case.init))


def figures_of(case: Case) -> list[str]:
    return [name for name, figure in FIGURES.items() if case in figure.cases]
