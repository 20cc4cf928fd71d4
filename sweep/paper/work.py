"""Carrying out a request: within a budget for the whole, or each piece up to its own limit."""

from collections.abc import Callable
from pathlib import Path

from analysis.folder.run import Run
from analysis.paper import solutions
from sweep.cluster.connect import choose_address, connect
from sweep.cluster.session import EMBEDDED
from sweep.execution.settings import INLINE, Settings
from sweep.execution.sizing import local_cpus
from sweep.paper.bench import Bench
from sweep.paper.budget import Budget, spend
from sweep.paper.request import Request


def carry_out(
    request: Request,
    folder: Path,
    settings: Settings,
    say: Callable[[str], None],
    budget: Budget | None = None,
) -> list[Run]:
    """Find the solutions, and make the runs and their variants. Return the runs."""
    bench = Bench(request, folder, settings, say)
    cores = _cores(settings) if budget else 1
    choose_address(settings.address)  # a misspelt one is refused before there is a folder
    bench.enrol(stops := dict.fromkeys(bench.cases, request.stop))
    if budget:
        spend(bench, budget, cores)
        return list(bench.runs.values())
    if request.solution_seconds:
        with bench.predictor() as predictor:
            predictor.solve(bench.questions())
            predictor.rate(bench.questions(solutions.is_the_limit), best=False)
            predictor.rate(bench.questions(solutions.is_too_slow))
    bench.run(stops)
    evidence = bench.evidence()
    variants = [each for case in bench.cases for each in evidence.wanted_variants(case).values()]
    if variants and request.variant_stop:
        names = ", ".join(dict.fromkeys(case.instance for case in variants))
        say(f"On a plateau or too slow, so also run as variants: {names}")
        bench.run(dict.fromkeys(variants, request.variant_stop))
    return list(bench.runs.values())


def _cores(settings: Settings) -> int:
    """How many runs can go on at once."""
    address = choose_address(settings.address)
    if address in (INLINE, EMBEDDED):
        cpus = local_cpus() if address == EMBEDDED else 1
    else:
        with connect(settings.address):
            import ray

            cpus = int(ray.cluster_resources().get("CPU", 1))
    return max(cpus // (settings.threads or 1), 1)
