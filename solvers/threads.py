"""How many threads a problem can use. The sizes come from benchmarks/threads.py."""

import numpy as np

from instances import SDP
from solvers.projection import costs
from solvers.projection.small import LARGEST_ORDER

# With less for each, moving the data between cores can cost more than a thread gains.
COORDINATES_PER_THREAD = 40_000  # so a second thread comes at order 400
SMALL_WORK_PER_THREAD = 100_000


def useful_threads(problem: SDP) -> int:
    orders = np.array([block.size for block in problem.cone.blocks if block.kind == "psd"])
    small = orders[orders <= LARGEST_ORDER]
    for_small = min(len(small), int(costs.entries(small).sum()) // SMALL_WORK_PER_THREAD)
    return max(problem.t // COORDINATES_PER_THREAD, for_small, 1)
