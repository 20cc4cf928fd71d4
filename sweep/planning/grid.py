"""From a spec to its runs. Everything that a spec names is read and checked here."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from analysis.folder import format as fmt
from analysis.folder.arrays import unpack_problem
from analysis.folder.reading import read_stored
from analysis.folder.run import Run, distinct
from instances import SDP, Block, Cone, InputError, load
from instances.generators.own import GeneratorError
from instances.loading import expand
from instances.paper.catalogue import paper_sigma
from solvers import Options
from solvers.solver import Instance
from sweep.planning.starts import starts_of
from sweep.spec import BEST, Spec


class GridInstance(NamedTuple):
    """If a user's generator raised, `failure` says what, and `problem` is a stand-in."""

    problem: SDP
    source: str | None
    sigmas: Sequence[float | str]  # numbers, and `BEST`
    failure: str | None


def plan(spec: Spec, best: Callable[[list[SDP]], Mapping[str, float]] | None = None) -> list[Run]:
    """The grid's runs, each once: two names of one problem give one run.

    If the spec asks for the best sigma, `best` gives it for each problem, by its digest.
    """
    instances = grid_instances(spec)
    # A user's code gets its id here, once, so that the whole grid has one version of it.
    methods = [method.current() for method in spec.method]
    probes = [probe.current() for probe in spec.probes]
    starts = [list(starts_of(spec, None if each.failure else each.problem)) for each in instances]
    found: Mapping[str, float] = {}
    if BEST in spec.sigma:  # last, since it takes longest
        if best is None:
            raise InputError(f'sigma "{BEST}" has no meaning here; give a number')
        found = best([each.problem for each in instances if not each.failure])
    runs = []
    for (problem, source, sigmas, failure), its_starts in zip(instances, starts, strict=True):
        for sigma, start, method in product(sigmas, its_starts, methods):
            value = found.get(problem.digest, 1.0) if isinstance(sigma, str) else sigma
            options = Options(value, start, method, spec.projection, probes)
            runs.append(Run(problem, options, spec.stop, source, failure))
    return distinct(runs)


def grid_instances(spec: Spec) -> list[GridInstance]:
    # The cheap checks of every instance come before the first download or large file.
    refs = list(dict.fromkeys(_references(spec)))
    spec.require_size(len(refs))
    sigmas = [[_sigma(sigma, ref) for sigma in spec.sigma] for ref in refs]
    instances = []
    for ref, its_sigmas in zip(refs, sigmas, strict=True):
        problem, failure = _load(ref, spec.base)
        instances.append(
            GridInstance(problem, ref if isinstance(ref, str) else None, its_sigmas, failure)
        )
    return instances


def _references(spec: Spec) -> Iterator[Instance]:
    for given in spec.instances:
        if isinstance(given, str | PathLike):
            text = given if isinstance(given, str) else str(spec.base / given)
            yield from expand(text, spec.base)
        else:
            yield given


def _load(ref: Instance, base: Path) -> tuple[SDP, str | None]:
    """The problem. If a user's generator raises, a stand-in for it, and what was raised."""
    if isinstance(ref, str) and ref.endswith(".npz") and Path(ref).parent.name == fmt.INSTANCES:
        return read_stored(Path(ref), unpack_problem), None
    try:
        return load(ref, base), None
    except GeneratorError as error:
        cone, A = Cone((Block("nonneg", 1),)), sp.csr_array((0, 1))
        return SDP(error.name, cone, A, np.zeros(0), np.zeros(1), origin=error.origin), str(error)


def _sigma(sigma: float | str, ref: Instance) -> float | str:
    if not isinstance(sigma, str) or sigma == BEST:
        return sigma
    if not isinstance(ref, str):
        name = ref.name if isinstance(ref, SDP) else ref
        raise InputError(f'sigma "paper" needs paper:NAME, not the object {name}; give a number')
    return paper_sigma(ref)
