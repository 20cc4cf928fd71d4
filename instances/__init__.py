"""What is solved: the SDP type, file readers, generators and the paper's catalogue."""

from instances.cone import Block, Cone, smat, svec
from instances.errors import InputError
from instances.files import sources  # noqa: F401  (it notes the code as it is now)
from instances.formats.sdpa_writer import write_sdpa
from instances.generators import planted_solution
from instances.loading import load
from instances.modelling import from_cvxpy
from instances.sdp import SDP

__all__ = [
    "SDP",
    "Block",
    "Cone",
    "InputError",
    "from_cvxpy",
    "load",
    "planted_solution",
    "smat",
    "svec",
    "write_sdpa",
]
