"""The driver's loop: hand out runs, take in reports, and replace the actors that are lost."""

import time
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import RayError

from analysis.folder import format as fmt
from analysis.text import count
from instances import InputError
from solvers.memory import GIB
from sweep.cluster.autoscaler import nodes_to_come
from sweep.cluster.backlog import Backlog, Job, Size, largest_memory
from sweep.cluster.losses import Loss, explain, require_same_code
from sweep.cluster.pool import Actor, Pool
from sweep.console.display import run_name
from sweep.execution.interrupts import StopRequest
from sweep.execution.ledger import Ledger
from sweep.execution.settings import Settings
from sweep.execution.worker import Report, Task

MAX_BATCH = 512  # runs in one call; at this size the call costs nothing beside them
MAX_BATCH_BYTES = 16 << 20  # of iterates, which are sent again if the slice does not reach them
MAX_DEMAND = 256  # actors asked for beyond the cluster's room, for the autoscaler to see
SETTLE_SECONDS = 2.0  # Ray has placed an actor by then, so later ones cannot take its room
MAX_FAILED_STARTS = 5
LAST_CHECKPOINT_SECONDS = 20.0  # Slurm and Kubernetes kill 30 s after their SIGTERM
WAIT_NOTICE_SECONDS = 30.0


@dataclass
class Dispatcher:
    ledger: Ledger
    settings: Settings
    is_embedded: bool
    _instances: dict[str, "ray.ObjectRef[bytes]"] = field(default_factory=dict)
    _failed_starts: list[Loss] = field(default_factory=list)  # since an actor last answered

    def __post_init__(self) -> None:
        self._pool = Pool(self.settings.checkpoint_seconds)
        self._backlog = Backlog(self.settings)
        self._users = Counter(run.problem.digest for run in self.ledger.to_do)
        self._worked_at = time.monotonic()

    def run(self, stop: StopRequest) -> None:
        table, nodes = self.ledger.store.table, self._pool.nodes()
        begun = [(run, *table.spent_so_far(run.id)) for run in self.ledger.to_do]
        self._backlog.fill(begun, nodes)
        self._require_room(nodes)
        cores = count(sum(node.cpus for node in nodes), "core")
        where = "this machine" if self.is_embedded else count(len(nodes), "node")
        self.ledger.progress.say(f"{count(len(begun), 'run')} to do, with {cores} on {where}")
        try:
            while (self._backlog or self._busy()) and not stop:
                self._assign()
                self.ledger.tick()  # after the actors have their work, so that none waits for it
                for actor, call in self._pool.answered():
                    self._receive(actor, call)
                self._require_progress()
            self._save_held_runs()
        except InputError:  # such as a node with other code; the runs in hand are sound
            self._save_held_runs()
            raise
        finally:
            self._pool.close()

    def _busy(self) -> list[Actor]:
        return [actor for actor in self._pool.actors if actor.jobs]

    def _assign(self) -> None:
        """Give idle actors work, longest runs first, and keep just the actors that are wanted."""
        pool, nodes, busy = self._pool, self._pool.nodes(), self._busy()
        for actor in busy:
            actor.call = actor.call or actor.ask("work", [], {})
        weight = self._backlog.weight() + sum(2.0**j.kind.weight for a in busy for j in a.jobs)
        wishes = [(self._backlog.size(kind, nodes, weight), queue) for kind, queue in self._backlog]
        for size, queue in wishes:
            for actor in pool.actors:
                if queue and actor.size == size and actor.is_ready and not actor.jobs:
                    self._send(actor, queue, sum(node.cpus for node in nodes))
        now, later = self._wanted(wishes, nodes)
        wanted = now + later
        for actor in [actor for actor in pool.actors if not actor.jobs]:
            if actor.is_ready or not wanted[actor.size]:
                pool.dismiss(actor)
            else:
                wanted[actor.size] -= 1
                now[actor.size] -= 1
        is_settled = time.monotonic() - pool.last_start >= SETTLE_SECONDS
        if is_settled or not self._failed_starts:
            for size in (+now or (wanted if is_settled else Counter())).elements():
                pool.start(size)

    def _wanted(
        self, wishes: list[tuple[Size, deque[Job]]], nodes: list[Size]
    ) -> tuple[Counter[Size], Counter[Size]]:
        """The further actors that the cluster has room for, and those that a larger one would."""
        held = [actor.size for actor in self._busy()]
        cpus = sum(node.cpus for node in nodes) - sum(size.cpus for size in held)
        memory = sum(node.memory for node in nodes) - sum(size.memory for size in held)
        now, later = Counter[Size](), Counter[Size]()
        for size, queue in wishes:
            fits = any(node.holds(size) for node in nodes)
            room = max(min(len(queue), cpus // size.cpus, memory // size.memory), 0) if fits else 0
            cpus, memory = cpus - room * size.cpus, memory - room * size.memory
            now[size] += room
            if not self.is_embedded:
                later[size] += min(len(queue) - room, MAX_DEMAND - later.total())
        return now, later

    def _send(self, actor: Actor, queue: deque[Job], cpus: int) -> None:
        limit = min(actor.batch, -(-len(queue) // max(cpus, 1)))
        tasks: list[Task] = []
        size = 0
        while queue and len(tasks) < limit and size < MAX_BATCH_BYTES:
            if tasks and (queue[0].is_suspect or actor.jobs[0].is_suspect):
                break
            actor.jobs.append(queue.popleft())
            tasks.append(self.ledger.task(actor.jobs[-1].run))
            size += len(tasks[-1].state or b"")
        digests = {task.instance_id for task in tasks}
        for digest in digests - self._instances.keys():
            path = fmt.instance_path(self.ledger.store.folder, digest)
            self._instances[digest] = ray.put(path.read_bytes())
        actor.call = actor.ask("work", tasks, {d: self._instances[d] for d in digests})

    def _receive(self, actor: Actor, call: "ray.ObjectRef[Any]") -> None:
        try:
            answer = ray.get(call)
        except RayError as error:
            self._lose(actor, error)
            return
        if actor.is_ready:
            self._take(actor, answer)
        else:
            require_same_code(answer, self.is_embedded)
            actor.node = answer.node
        self._failed_starts.clear()

    def _take(self, actor: Actor, report: Report) -> None:
        self.ledger.enter(report)
        saved = {checkpoint.run_id for checkpoint in report.checkpoints}
        live = report.live[0] if report.live else None
        jobs, actor.jobs, not_begun = actor.jobs, [], []
        for job in jobs:
            if job.run.id in saved:
                job.losses = 0
            if job.run.id == live:
                actor.jobs.append(job)
            elif job.run.id in saved or job.run.id in report.crashes:
                self._retire(job)
            else:
                not_begun.append(job)
        self._backlog.put_back(not_begun)
        actor.batch = min(max(2 * (len(jobs) - len(not_begun) - len(actor.jobs)), 1), MAX_BATCH)

    def _lose(self, actor: Actor, error: RayError) -> None:
        self._pool.dismiss(actor)  # the call may have failed while the actor lives
        loss = explain(error, actor.is_ready and self._pool.has_lost_node(actor))
        if not actor.is_ready:
            self._failed_starts.append(loss)
            self.ledger.notice(f"An actor failed to start: {loss}")
            # Memory may come free, so a lack of it is waited out.
            faults = sum(not each.is_of_memory for each in self._failed_starts)
            if faults >= MAX_FAILED_STARTS and not self._busy():
                raise InputError(f"no actor can start: {loss}")
        if len(actor.jobs) != 1:  # nobody knows which run of a batch was to blame
            for job in actor.jobs:
                job.is_suspect = True
            self._backlog.put_back(actor.jobs)
            return
        [job] = actor.jobs
        job.losses, job.is_suspect = job.losses + 1, True
        if job.losses > self.settings.retries:
            self.ledger.crash(job.run.id, f"lost {count(job.losses, 'actor')} in a row: {loss}")
            self._retire(job)
            return
        reserved = ""
        if loss.is_of_memory:
            largest = largest_memory(self._pool.nodes(), actor.size.cpus)
            memory = max(min(2 * job.kind.memory, largest), job.kind.memory)
            job.kind = job.kind._replace(memory=memory)
            reserved = f" with {memory / GIB:.3g} GiB reserved"
        self.ledger.restart(job.run.id)
        record = self.ledger.record(job.run.id)
        self.ledger.progress.say(
            f"{run_name(record)}: lost its actor ({loss.cause}), "
            f"and goes on from iteration {record['iterations']:,}{reserved}"
        )
        self._backlog.put_back([job])

    def _retire(self, job: Job) -> None:
        digest = job.run.problem.digest
        self._users[digest] -= 1
        if not self._users[digest]:
            self._instances.pop(digest, None)

    def _save_held_runs(self) -> None:
        if busy := self._busy():
            self.ledger.progress.say("Saving the runs in hand; Ctrl-C leaves without them")
        calls = [(actor.call, actor.ask("release")) for actor in busy]
        end = time.monotonic() + LAST_CHECKPOINT_SECONDS
        for pair in calls:
            try:
                for call in filter(None, pair):
                    self.ledger.enter(ray.get(call, timeout=max(end - time.monotonic(), 0.1)))
            except RayError:
                continue  # this run keeps its last checkpoint

    def _require_room(self, nodes: list[Size]) -> None:
        possible = nodes if self.is_embedded else nodes + nodes_to_come()
        for kind, queue in self._backlog if possible else ():  # with none known, there is patience
            if not any(node.holds(self._backlog.least_size(kind)) for node in possible):
                raise InputError(self._shortage(queue[0], possible))

    def _require_progress(self) -> None:
        now = time.monotonic()
        if not self._backlog or any(actor.is_ready for actor in self._pool.actors):
            self._worked_at = now
        elif now - self._worked_at > self.settings.patience:
            shortage = self._shortage(next(iter(self._backlog))[1][0], self._pool.nodes())
            cause = self._failed_starts[-1] if self._failed_starts else shortage
            raise InputError(f"no actor has started in {self.settings.patience:g} s: {cause}")
        elif now - self._worked_at > WAIT_NOTICE_SECONDS:
            self.ledger.notice(f"Waiting up to {self.settings.patience:g} s for room on a node")

    def _shortage(self, job: Job, nodes: list[Size]) -> str:
        size = self._backlog.least_size(job.kind)
        needs = f"{run_name(self.ledger.record(job.run.id))} needs {size} on one node"
        if any(node.holds(size) for node in nodes):
            return f"{needs}, and other work holds them; try later, or raise --patience"
        has = "; ".join(map(str, sorted(set(nodes), reverse=True)[:3])) or "no cores"
        return f"{needs}, and the largest have {has}. Add a node, or lower --threads or --memory"
