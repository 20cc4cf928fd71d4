"""What the store is given of a run."""

from dataclasses import dataclass, field

from solvers.state import Log, Row, Spectrum, Status


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """An iterate with every log row since the one before. Neither is ever stored alone."""

    run_id: str
    status: Status
    row: Row
    log: Log = field(repr=False)
    state: bytes = field(repr=False)
    spectrum: Spectrum | None
    threads: int
    host: str
