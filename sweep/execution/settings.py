"""How a sweep is carried out. Nothing here changes a result or enters a run's id."""

from dataclasses import dataclass

from instances.errors import require_count, require_positive

INLINE = "inline"  # the address of this very process: one run after the other, and no Ray


@dataclass(frozen=True)
class Settings:
    address: str | None = None  # a running Ray cluster, or INLINE; by default an embedded Ray
    threads: int | None = None  # for each run; without it, chosen run by run
    memory: float | None = None  # GiB to reserve for each run, in place of the estimate
    checkpoint_seconds: float = 60.0
    retries: int = 3  # lost actors that a run survives between two checkpoints
    patience: float = 600.0  # seconds to wait for a node that can hold the remaining runs
    quiet: bool = False

    def __post_init__(self) -> None:
        if self.threads is not None:
            require_count("threads", self.threads, 1)
        if self.memory is not None:
            require_positive("memory", self.memory)
        require_positive("checkpoint_seconds", self.checkpoint_seconds)
        require_count("retries", self.retries, 0)
        require_positive("patience", self.patience)
