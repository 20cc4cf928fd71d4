"""The Ray actor: a worker whose instances come from the object store."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version

import ray

from analysis.folder.arrays import unpack_problem
from sweep.execution.worker import Report, Task, Worker


class SolverActor:
    """Touches no file, so a cluster needs no shared disk."""

    def __init__(self, threads: int, checkpoint_seconds: float) -> None:
        self._worker = Worker(threads, checkpoint_seconds)

    def greet(self) -> str:
        return version("sdpsweep")

    def work(
        self, tasks: Sequence[Task], instances: Mapping[str, "ray.ObjectRef[bytes]"]
    ) -> Report:
        # Inside a mapping, Ray leaves a reference unfetched until it is needed. Each node then
        # keeps its copy for all of its actors.
        return self._worker.work(tasks, lambda digest: unpack_problem(ray.get(instances[digest])))

    def release(self) -> Report:
        return self._worker.release()
