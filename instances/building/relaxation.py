"""Demands of a file that no SDP can state, such as integer variables."""

from collections.abc import Mapping
from dataclasses import replace

from instances.sdp import SDP

INTEGER, RANK_ONE = "integer variables", "blocks of rank 1"


def relaxed(problem: SDP, dropped: Mapping[str, int]) -> SDP:
    """Say what was dropped, and how many. The name says it too, since that reaches every table."""
    if not (listed := " and ".join(f"{what} ({n:,})" for what, n in dropped.items() if n)):
        return problem
    note = (
        f"the file asks for {listed}; that is dropped, so only the relaxation is solved, and its "
        "optimum is a bound on the file's"
    )
    return replace(problem, name=f"{problem.name} (relaxation)", notes=(note, *problem.notes))
