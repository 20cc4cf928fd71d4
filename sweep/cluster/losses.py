"""Why an actor was lost or cannot be used, in words for the user."""

import re
from typing import NamedTuple

from ray.exceptions import OutOfMemoryError, RayActorError, RayError

from instances import InputError
from instances.files.sources import source_digest
from sweep.cluster.actor import Greeting

MORE_MEMORY = "free memory on that node, or raise --memory so that fewer runs share it"
SAME_CODE = "install the same sdpsweep on every node, as `ray up` does"


class Loss(NamedTuple):
    cause: str
    way_out: str
    is_of_memory: bool = False

    def __str__(self) -> str:
        return f"{self.cause}; {self.way_out}"


def explain(error: RayError, has_lost_node: bool) -> Loss:
    """The kernel's kill for lack of memory leaves no word, so a silent death counts as one."""
    text = str(error)
    # A kill during an actor's start arrives as another class, with the monitor's words in it.
    if isinstance(error, OutOfMemoryError) or re.search("low on memory|MemoryError", text):
        return Loss("its node ran out of memory", MORE_MEMORY, is_of_memory=True)
    if has_lost_node:
        return Loss("its node was lost", "repeat the command, or raise --retries")
    if isinstance(error, RayActorError) and not error.actor_init_failed:
        return Loss("its process was killed, perhaps for lack of memory", MORE_MEMORY, True)
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    return Loss(lines[-1].split(". ")[0][:200] if lines else type(error).__name__, SAME_CODE)


def require_same_code(greeting: Greeting, is_embedded: bool) -> None:
    """Other code could give other numbers under the same run id."""
    if greeting.code == source_digest():
        return
    changed = "sdpsweep's files have changed since this process imported them"
    raise InputError(
        f"{changed}; start it again"
        if is_embedded
        else f"the node {greeting.host} has other code than the driver; {SAME_CODE}. If it is "
        f"the same there, {changed}"
    )
