"""How one run iterates: the affine step, the PSD projection, the methods and the ADMM loop."""

from solvers.api import solve
from solvers.iterate import Iterate
from solvers.methods.choice import Method
from solvers.methods.rule import Rule
from solvers.options import Options, Start, Stop
from solvers.probes import Probe
from solvers.solver import Solver
from solvers.state import Result, State, Status

__all__ = [
    "Iterate",
    "Method",
    "Options",
    "Probe",
    "Result",
    "Rule",
    "Solver",
    "Start",
    "State",
    "Status",
    "Stop",
    "solve",
]
