"""What a run is likely to need: cores, memory and time."""

import math
import os
from collections.abc import Iterable

from analysis.folder.run import Run
from instances import SDP, InputError
from solvers.cgroups import cpu_limits
from solvers.memory import GIB, memory_needed, require_memory
from solvers.projection import costs
from solvers.threads import useful_threads

MAX_THREADS = 8  # the passes over Z are bound by memory, which more cores do not make faster
MEMORY_STEP = GIB // 4  # reservations are rounded up, so that one actor serves many instances
ACTOR_BYTES = 128 << 20  # Ray's worker, and the log rows that wait for a checkpoint

ENTRY_SECONDS = 5e-9  # for each entry of A and of X in an iteration; it only puts runs in order


def local_cpus() -> int:
    """The cores that this process may use, under a CPU set and under a quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(int(min([cores or 1, *cpu_limits()])), 1)


def local_threads(asked: int | None, useful: int) -> int:
    """The threads of a run in this process."""
    cpus = local_cpus()
    if asked and asked > cpus:
        raise InputError(f"--threads is {asked}, and this machine has {cpus} cores; ask for fewer")
    return asked or min(useful, cpus)


def threads_to_reserve(problem: SDP) -> int:
    """The most cores that are worth keeping from other runs, as a power of two."""
    return min(2 ** int(math.log2(useful_threads(problem))), MAX_THREADS)


def memory_estimate(problem: SDP, remembered_steps: int) -> int:
    """Bytes at the peak of a run in an actor."""
    return memory_needed(problem, remembered_steps) + ACTOR_BYTES


def require_local_memory(runs: Iterable[Run], stated: float | None = None) -> None:
    """Refuse runs for this process if one cannot fit. `stated` GiB replace the estimate."""
    kinds = {(run.problem.digest, run.options.method.memory): run.problem for run in runs}
    for (_, steps), problem in kinds.items():
        require_memory(problem, stated * GIB if stated else memory_needed(problem, steps))


def reservation(estimate: int) -> int:
    """The estimate rounded up: to a whole step, and by at most a quarter where that is more."""
    step = max(MEMORY_STEP, 2 ** (estimate.bit_length() - 3))
    return -(-estimate // step) * step


def iteration_seconds(problem: SDP) -> float:
    """A rough cost of an iteration that decomposes every block."""
    orders = [block.size for block in problem.cone.blocks if block.kind == "psd"]
    return 1e-6 * sum(map(costs.anchor, orders)) + ENTRY_SECONDS * (problem.A.nnz + problem.t)
