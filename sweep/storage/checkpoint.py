"""What the store is given of a run."""

from dataclasses import dataclass, field

import numpy as np

from solvers.state import PROBE_DTYPE, Log, ProbeLog, Row, Spectrum, Status


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """An iterate with every log row and probe value since the one before. None is stored alone."""

    run_id: str
    status: Status
    row: Row
    log: Log = field(repr=False)
    state: bytes = field(repr=False)
    spectrum: Spectrum | None
    threads: int
    host: str
    probes: ProbeLog = field(default_factory=lambda: np.empty(0, PROBE_DTYPE), repr=False)
