"""What a Ray actor does: it is a worker whose instances come from the object store."""

import socket
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import ray

from analysis.folder.arrays import unpack_problem
from instances.files.sources import source_digest
from sweep.execution.worker import Report, Task, Worker


class Greeting(NamedTuple):
    node: str  # Ray's id
    host: str
    code: str  # the digest of the node's sdpsweep


class RemoteWorker:
    """Touches no file, so a cluster needs no shared disk."""

    def __init__(self, threads: int, checkpoint_seconds: float) -> None:
        self._worker = Worker(threads, checkpoint_seconds)

    def greet(self) -> Greeting:
        node = ray.get_runtime_context().get_node_id()
        return Greeting(node, socket.gethostname(), source_digest())

    def work(
        self, tasks: Sequence[Task], instances: Mapping[str, "ray.ObjectRef[bytes]"]
    ) -> Report:
        # Inside a mapping, Ray leaves a reference unfetched until it is needed. Each node then
        # keeps its copy for all of its actors.
        return self._worker.work(tasks, lambda digest: unpack_problem(ray.get(instances[digest])))

    def release(self) -> Report:
        return self._worker.release()
