"""The runs that wait for an actor, longest first, and the cores and memory that each gets."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from analysis.folder.run import Run
from analysis.text import count
from sweep.execution.settings import Settings
from sweep.execution.sizing import (
    GIB,
    iteration_seconds,
    memory_estimate,
    reservation,
    threads_to_reserve,
)

UNSTATED = 2**62  # a resource of a node that does not exist yet, which may be of any size


class Size(NamedTuple):
    """What a node has, or what an actor holds of it."""

    cpus: int
    memory: int

    def holds(self, other: "Size") -> bool:
        return self.cpus >= other.cpus and self.memory >= other.memory

    def __str__(self) -> str:
        texts = count(self.cpus, "core"), f"{self.memory / GIB:.3g} GiB"
        return " and ".join(text for text, has in zip(texts, self, strict=True) if has < UNSTATED)


class Kind(NamedTuple):
    """Runs that the scheduler need not tell apart."""

    weight: int  # their expected time, rounded to a power of two
    memory: int
    useful_threads: int


@dataclass(eq=False)
class Job:
    run: Run
    kind: Kind
    losses: int = 0  # actors lost since the run's last checkpoint
    is_suspect: bool = False  # it was in a batch whose actor died, and now travels alone


class Backlog:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._queues: dict[Kind, deque[Job]] = {}

    def fill(self, runs: Sequence[tuple[Run, int, float]], nodes: Sequence[Size]) -> None:
        """Queue runs, each with the iterations and seconds that it has behind it."""
        problems = {run.problem.digest: run.problem for run, _, _ in runs}
        traits = {key: (iteration_seconds(p), threads_to_reserve(p)) for key, p in problems.items()}
        memories: dict[tuple[str, int], int] = {}
        jobs = []
        for run, iterations, seconds in runs:
            each, threads = traits[run.problem.digest]
            left = min(each * (run.stop.max_iter - iterations), run.stop.time_limit - seconds)
            key = run.problem.digest, run.options.method.memory
            if key not in memories:
                memories[key] = self._memory(run, nodes)
            kind = Kind(round(math.log2(max(left, each))), memories[key], threads)
            jobs.append((-each, Job(run, kind)))
        # The sort is stable, so an instance's runs stay together and share a factorisation.
        for _, job in sorted(jobs, key=lambda pair: pair[0]):
            self._queues.setdefault(job.kind, deque()).append(job)

    def __bool__(self) -> bool:
        return any(self._queues.values())

    def __iter__(self) -> Iterator[tuple[Kind, deque[Job]]]:
        return iter(sorted(((k, q) for k, q in self._queues.items() if q), reverse=True))

    def put_back(self, jobs: Sequence[Job]) -> None:
        for job in reversed(jobs):
            self._queues.setdefault(job.kind, deque()).appendleft(job)

    def weight(self) -> float:
        return sum(2.0**kind.weight * len(queue) for kind, queue in self._queues.items())

    def least_size(self, kind: Kind) -> Size:
        return Size(self._settings.threads or 1, kind.memory)

    def size(self, kind: Kind, nodes: Sequence[Size], total_weight: float) -> Size:
        """A run's share of the work that is left is its share of the cores, if it can use them."""
        least = self.least_size(kind)
        widest = max((node.cpus for node in nodes if node.holds(least)), default=0)
        if self._settings.threads or not widest:
            return least
        share = sum(node.cpus for node in nodes) * 2.0**kind.weight / total_weight
        threads = min(2 ** int(math.log2(max(share, 1))), kind.useful_threads, widest)
        return Size(threads, kind.memory)

    def _memory(self, run: Run, nodes: Sequence[Size]) -> int:
        if self._settings.memory:
            return math.ceil(self._settings.memory * GIB)
        estimate = memory_estimate(run.problem, run.options.method.memory)
        largest = largest_memory(nodes, self._settings.threads or 1)
        # Rounding up must not shut out the only node that the run fits.
        return min(reservation(estimate), largest) if estimate <= largest else reservation(estimate)


def largest_memory(nodes: Sequence[Size], cpus: int) -> int:
    return max((node.memory for node in nodes if node.cpus >= cpus), default=0)
