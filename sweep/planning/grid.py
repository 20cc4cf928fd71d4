"""From a spec to its runs. Everything that a spec names is read and checked here."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from analysis.folder.run import Run, distinct
from instances import SDP, InputError, load
from instances.loading import expand
from instances.paper.catalogue import paper_sigma
from solvers import Options, Start
from sweep.spec import Spec


def plan(spec: Spec) -> list[Run]:
    """The grid's runs, each once: two names of one problem give one run."""
    # The cheap checks of every instance come before the first download or large file.
    refs = list(dict.fromkeys(_references(spec)))
    spec.require_size(len(refs))
    sigmas = [[_sigma(sigma, ref) for sigma in spec.sigma] for ref in refs]
    runs = []
    for ref, its_sigmas in zip(refs, sigmas, strict=True):
        problem = load(ref, spec.base)
        source = None if isinstance(ref, SDP) else str(ref)
        for sigma, start, method in product(its_sigmas, _starts(spec, problem), spec.method):
            options = Options(sigma, start, method, spec.projection)
            runs.append(Run(problem, options, spec.stop, source))
    return distinct(runs)


def _references(spec: Spec) -> Iterator[str | SDP]:
    for given in spec.instances:
        if isinstance(given, SDP):
            yield given
        else:
            yield from expand(
                given if isinstance(given, str) else str(spec.base / given), spec.base
            )


def _sigma(sigma: float | str, ref: str | Path | SDP) -> float:
    if not isinstance(sigma, str):
        return sigma
    if isinstance(ref, SDP):
        raise InputError(
            f'sigma "paper" needs paper:NAME, not the object {ref.name}; give a number'
        )
    return paper_sigma(str(ref))


def _starts(spec: Spec, problem: SDP) -> Iterator[Start]:
    for init in spec.init:
        if isinstance(init, Start):
            yield init
        elif init == "gaussian":
            for scale, seed in product(spec.start_scale, spec.seeds):
                yield Start("gaussian", seed, scale)
        else:
            yield Start("zero") if init == "zero" else init.start(problem, spec.base)
