"""Chores done in this process while they are few, and as Ray tasks once that saves time."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import _sdpsweep
from analysis.chores import Call, Chore, Failure, Mapper
from instances import InputError
from instances.files.sources import source_digest
from solvers.memory import memory_needed
from sweep.cluster.connect import choose_address, connect
from sweep.cluster.session import EMBEDDED
from sweep.execution.interrupts import stop_requests
from sweep.execution.settings import INLINE, Settings
from sweep.execution.sizing import local_cpus, local_threads, threads_to_reserve

# Ray and its workers take about 10 s to start, which two cores win back on twice as much work.
WORTH_RAY_SECONDS = 20.0
TRUST_SECONDS = 2.0  # once this much is measured, it counts as much as the chores' own guesses
SPARE_TASKS = 4  # sent beyond the cluster's cores: none goes idle, and an autoscaler sees demand
WAIT_SECONDS = 0.25  # the longest that the driver is deaf to a signal
CANCEL_SECONDS = 30.0  # a node that does not answer must not hold up a stop for ever


@contextmanager
def spread(settings: Settings) -> Iterator[Mapper]:
    """A mapper for the block. An address in the settings is used however little work there is."""
    address = choose_address(settings.address)
    may_use_ray = address != INLINE and (address != EMBEDDED or local_cpus() > 1)
    must_use_ray = address != INLINE and bool(settings.address)

    def is_connected() -> bool:
        nonlocal may_use_ray
        try:
            connection.enter_context(connect(settings.address))  # a second time, it does nothing
        except (TimeoutError, ChildProcessError):
            if must_use_ray:
                raise
            may_use_ray = False  # nobody asked for the Ray that did not start
        return may_use_ray or must_use_ray

    def mapper(chores: Sequence[Chore], report: Callable[[int], None]) -> None:
        waiting, guessed, began = deque(chores), 0.0, time.monotonic()
        total = sum(chore.seconds for chore in chores)
        longest = max((chore.seconds for chore in chores), default=0.0)
        while waiting:
            report(len(chores) - len(waiting))
            pace = (time.monotonic() - began + TRUST_SECONDS) / (guessed + TRUST_SECONDS)
            is_worth_ray = may_use_ray and pace * (total - guessed - longest) > WORTH_RAY_SECONDS
            if (must_use_ray or is_worth_ray) and is_connected():
                return _on_ray(waiting, settings.threads, lambda left: report(len(chores) - left))
            chore = waiting.popleft()
            call = chore.load()
            chore.keep(
                call.outcome(local_threads(settings.threads, threads_to_reserve(call.problem)))
            )
            guessed += chore.seconds

    with ExitStack() as connection:
        yield mapper


def _on_ray(waiting: deque[Chore], threads: int | None, left: Callable[[int], None]) -> None:
    import ray
    from ray.exceptions import OutOfMemoryError, RayError, RayTaskError

    task, count = ray.remote(_sdpsweep.call), len(waiting)
    waiting = deque(sorted(waiting, key=lambda chore: -chore.seconds))  # no long one starts last
    sent: dict[Any, Chore] = {}

    def send(chore: Chore, nodes: list[dict[str, float]]) -> None:
        call, cores = chore.load(), [int(node["CPU"]) for node in nodes]
        cpus = threads or max(min(threads_to_reserve(call.problem), sum(cores) // count), 1)
        memory = memory_needed(call.problem) + call.extra_bytes
        if nodes:  # a task that no node can hold would wait for ever
            cpus = min(cpus, max(cores))
            memory = min(memory, max(int(n.get("memory", 0)) for n in nodes if n["CPU"] >= cpus))
        options = task.options(num_cpus=cpus, memory=memory, max_retries=Settings.retries)
        sent[options.remote(f"{__name__}:_outcome", call, cpus, source_digest())] = chore

    def receive(timeout: float) -> None:
        ray.wait(list(sent), timeout=timeout)
        for reference in ray.wait(list(sent), num_returns=len(sent), timeout=0)[0]:
            try:
                outcome = ray.get(reference)
            except RayTaskError as error:
                raise error.cause from error
            except OutOfMemoryError:
                outcome = Failure("there was not enough memory")
            except RayError as error:
                outcome = Failure(f"its Ray worker was lost ({type(error).__name__})")
            sent.pop(reference).keep(outcome)
            left(len(waiting) + len(sent))

    with stop_requests() as stop:
        try:
            while (waiting or sent) and not stop:
                nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
                nodes = [node for node in nodes if node.get("CPU")]
                while waiting and len(sent) < sum(node["CPU"] for node in nodes) + SPARE_TASKS:
                    send(waiting.popleft(), nodes)
                receive(WAIT_SECONDS)
        finally:
            _cancel(list(sent))


def _cancel(tasks: list[Any]) -> None:
    """Ask until the tasks have ended: Ray drops a request that reaches a worker before its task."""
    import ray

    deadline = time.monotonic() + CANCEL_SECONDS
    while tasks and time.monotonic() < deadline:
        for task in tasks:
            ray.cancel(task, force=True)
        tasks = ray.wait(tasks, num_returns=len(tasks), timeout=WAIT_SECONDS, fetch_local=False)[1]


def _outcome(call: Call, threads: int, code: str) -> Any:
    if code != source_digest():
        raise InputError("a node has other code than the driver; install the same sdpsweep on all")
    return call.outcome(threads)
