"""How one run iterates: the affine step, the PSD projection and the ADMM loop."""

from solvers.methods.choice import Method
from solvers.options import Options, Start, Stop
from solvers.solver import Solver, solve
from solvers.state import Result, State, Status

__all__ = ["Method", "Options", "Result", "Solver", "Start", "State", "Status", "Stop", "solve"]
