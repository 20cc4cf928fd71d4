"""The actors of one sweep and the nodes under them."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import ray

from _sdpsweep import SolverActor
from sweep.cluster.actor import RemoteWorker
from sweep.cluster.backlog import Job, Size

NODES_SECONDS = 1.0  # how old the list of nodes may be
WAIT_SECONDS = 0.25  # the longest that the driver is deaf to a signal

_RemoteActor = ray.remote(SolverActor)
_TARGET = f"{RemoteWorker.__module__}:{RemoteWorker.__name__}"


@dataclass(eq=False)
class Actor:
    """It is starting until it has answered once, and then idle whenever it has no `call`."""

    handle: Any
    size: Size
    call: "ray.ObjectRef[Any] | None"
    node: str | None = None  # where it is, once it has answered
    jobs: list[Job] = field(default_factory=list)
    batch: int = 1  # how many runs it gets at once

    @property
    def is_ready(self) -> bool:
        return self.node is not None

    def ask(self, method: str, *arguments: Any) -> "ray.ObjectRef[Any]":
        """Call a method of its `RemoteWorker`."""
        return self.handle.call.remote(method, *arguments)


class Pool:
    def __init__(self, checkpoint_seconds: float) -> None:
        self.actors: list[Actor] = []
        self.last_start = -float("inf")
        self._checkpoint_seconds = checkpoint_seconds
        self._nodes: list[Size] = []
        self._nodes_at = -float("inf")

    def nodes(self) -> list[Size]:
        if time.monotonic() - self._nodes_at >= NODES_SECONDS:
            alive = [node["Resources"] for node in ray.nodes() if node["Alive"]]
            sizes = (Size(int(has.get("CPU", 0)), int(has.get("memory", 0))) for has in alive)
            self._nodes, self._nodes_at = [size for size in sizes if size.cpus], time.monotonic()
        return self._nodes

    def has_lost_node(self, actor: Actor) -> bool:
        return not any(node["Alive"] and node["NodeID"] == actor.node for node in ray.nodes())

    def start(self, size: Size) -> None:
        """Ask for an actor. Until a node has room for it, the autoscaler sees it as demand."""
        remote = _RemoteActor.options(num_cpus=size.cpus, memory=size.memory)
        handle: Any = remote.remote(_TARGET, size.cpus, self._checkpoint_seconds)
        self.actors.append(Actor(handle, size, handle.call.remote("greet")))
        self.last_start = time.monotonic()

    def answered(self) -> Iterator[tuple[Actor, "ray.ObjectRef[Any]"]]:
        """Wait a moment, and give each actor whose call has returned or failed."""
        calls = {actor.call: actor for actor in self.actors if actor.call is not None}
        if not calls:
            time.sleep(WAIT_SECONDS)
        elif ray.wait(list(calls), timeout=WAIT_SECONDS)[0]:
            for call in ray.wait(list(calls), num_returns=len(calls), timeout=0)[0]:
                calls[call].call = None
                yield calls[call], call

    def dismiss(self, actor: Actor) -> None:
        self.actors.remove(actor)
        ray.kill(actor.handle)

    def close(self) -> None:
        for actor in self.actors[::-1]:  # those that wait go first, or they would take the room
            self.dismiss(actor)
