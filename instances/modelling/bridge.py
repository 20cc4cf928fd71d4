"""The last link of CVXPY's chain of reductions: from its conic program to an SDP, and back.

The PSD cone is taken as full matrices, which every version of CVXPY lays out alike.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy import settings
from cvxpy.constraints import PSD, ExpCone, NonNeg, PowCone3D, PowConeND, Zero
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from instances.building import limits
from instances.building.conic import ConicProgram, Form, Translation
from instances.building.coordinates import entry, position, share
from instances.building.entries import ROUNDING
from instances.cone import Array, Block, Cone
from instances.errors import InputError

_FOREIGN_CONES = {
    ExpCone: "the exponential cone, as exp, log, entr, kl_div and log_det do",
    PowCone3D: "a power cone",
    PowConeND: "a power cone",
}


class ModelError(InputError, cp.SolverError):
    """A model that is no SDP. It is also the error that CVXPY's users expect of a solver."""


class Outcome(NamedTuple):
    """How a run of the SDP ended. `status` is one of CVXPY's, for the SDP and not the model."""

    status: str
    point: tuple[Array, Array, Array] | None = None  # X, y and S
    statistics: Mapping[str, Any] = {}


class Bridge(ConicSolver):
    """Translates. A subclass that also solves has a `solve_via_data` that returns an `Outcome`."""

    # What is no SDP is let in too, so that `apply` can refuse it by name, and CVXPY does not
    # approximate it on the way.
    MIP_CAPABLE = True
    SUPPORTED_CONSTRAINTS: ClassVar[list] = [Zero, NonNeg, PSD, *_FOREIGN_CONES]
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS
    EXP_CONE_ORDER: ClassVar[list] = [0, 1, 2]

    def __init__(self, label: str | None = None, form: Form | None = None, sign: int = 1) -> None:
        if form not in (None, "primal", "dual"):
            raise InputError(f'form must be "primal" or "dual", not {form!r}')
        self.label, self.form, self.sign = label, form, sign

    def name(self) -> str:
        return "SDPSWEEP"

    def import_solver(self) -> None:
        pass

    def cite(self, data: Any) -> str:
        return ""

    def solve_via_data(self, *_: Any, **__: Any) -> Outcome:
        raise NotImplementedError

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        label = self.label or "the CVXPY problem"
        _require_sdp(problem, label)
        data, inverse = super().apply(problem)
        dims = data[self.DIMS]
        fold = _folding(dims.zero + dims.nonneg, inverse[self.NEQ_CONSTR])
        # An inequality with an infinite bound always holds. It gets no row, and the multiplier 0.
        idle = dims.zero + np.flatnonzero(np.isposinf(data[settings.B][dims.zero :][: dims.nonneg]))
        fold = fold[np.setdiff1d(np.arange(fold.shape[0]), idle)]
        blocks = [Block("nonneg", count)] if (count := int(dims.nonneg) - len(idle)) else []
        blocks += [Block("psd", int(order)) for order in dims.psd]
        cone = limits.checked_cone(label, blocks) if blocks else Cone(())
        G = sp.csr_array(fold @ -data[settings.A])
        G.eliminate_zeros()
        c, h = data[settings.C], fold @ data[settings.B]
        constant = float(inverse[settings.OFFSET])
        program = ConicProgram(label, c, constant, G, h, int(dims.zero), cone, self.sign)
        translation = program.translate(self.form)
        if not self.label:
            sdp = translation.problem
            translation = replace(translation, problem=replace(sdp, name=f"cvxpy-{sdp.digest[:8]}"))
        data["translation"] = translation
        return data, inverse | {"translation": translation, "fold": fold, "program": program}

    def invert(self, solution: Outcome, inverse_data: Any) -> Solution:
        translation: Translation = inverse_data["translation"]
        status, statistics = solution.status, dict(solution.statistics)
        if translation.primal is None:
            swapped = {cp.INFEASIBLE: cp.UNBOUNDED, cp.UNBOUNDED: cp.INFEASIBLE}
            status = swapped.get(status, status)
        if solution.point is None or status not in settings.SOLUTION_PRESENT:
            return failure_solution(status, statistics)
        x, z = translation.solution(*solution.point)
        z = inverse_data["fold"].T @ _with_complex_structure(z, inverse_data["program"])
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = get_dual_values(z, extract_dual_value, constraints)
        for stack in (
            each for each in constraints if isinstance(each, PSD) and len(each.shape) > 2
        ):
            duals[stack.id] = np.reshape(duals[stack.id], stack.shape, order="F")
        value = inverse_data["program"].c @ x + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: x}, duals, statistics)


class Compiled:
    """A model with its SDP, and the way back."""

    def __init__(self, model: cp.Problem, name: str | None, form: Form | None) -> None:
        label = name or "the CVXPY problem"
        if not model.variables():
            raise ModelError(f"{label}: has no variables, so it is no SDP")
        bridge = Bridge(name, form, -1 if isinstance(model.objective, cp.Maximize) else 1)
        # A copy, since compiling empties a problem's cache of its earlier compilation.
        copy = cp.Problem(model.objective, model.constraints)
        try:
            data, *self._way_back = copy.get_problem_data(bridge, ignore_dpp=True)
        except InputError:
            raise
        except (cp.DCPError, cp.SolverError, cp.error.ParameterError, ValueError) as error:
            raise ModelError(f"{label}: CVXPY cannot make an SDP of it: {error}") from None
        self.model = model
        self.translation: Translation = data["translation"]

    def put_back(self, outcome: Outcome) -> None:
        self.model.unpack_results(outcome, *self._way_back)


def _require_sdp(program: Any, label: str) -> None:
    if program.is_mixed_integer():
        raise ModelError(
            f"{label}: has integer or boolean variables, so it is no SDP; make them continuous to "
            "solve the relaxation"
        )
    for constraint in program.constraints:
        if what := _FOREIGN_CONES.get(type(constraint)):
            raise ModelError(
                f"{label}: needs {what}, so it is no SDP; only linear, second-order and PSD cones "
                "are supported"
            )


def _with_complex_structure(z: Array, program: ConicProgram) -> Array:
    """Give the multiplier of each block [R, -I; I, R] that same form.

    CVXPY reads a complex dual from half of it. An interior-point method keeps the form by itself,
    and ADMM from a random start does not. Such a block equals J M J' for J = [0, -1; 1, 0], so
    with Z, J Z J' is a multiplier too, and so is their mean.
    """
    z = z.copy()
    for block, span in program.cone:
        if block.kind != "psd" or block.size % 2:
            continue
        half = block.size // 2
        _, i, j = entry(Cone((block,)), np.arange(block.length))
        rows = np.arange(span.start, span.stop) + program.equalities
        images = rows[position((i + half) % block.size, (j + half) % block.size)]
        signs = np.where((i < half) == (j < half), 1.0, -1.0)
        own, turned = (
            sp.hstack([program.G[at], program.h[at, None]], "csr") for at in (rows, images)
        )
        if abs(own - sp.diags_array(signs) @ turned).max() <= ROUNDING * abs(own).max():
            z[rows] = (z[rows] + signs * z[images]) / 2
    return z


def _folding(linear: int, constraints: list[Any]) -> sp.csr_array:
    """From CVXPY's rows to ours: the `linear` ones, then the svec of each matrix's symmetric part.

    A constraint on a stack of matrices lists its entries with the first index running fastest.
    """
    rows, values, start = [np.arange(linear)], [np.ones(linear)], linear
    for constraint in constraints:
        if isinstance(constraint, PSD):
            *stack, order, _ = constraint.shape
            count, length = int(np.prod(stack)), Block("psd", order).length
            k, i, j = (each.ravel(order="F") for each in np.indices((count, order, order)))
            rows.append(start + k * length + position(i, j))
            values.append(share(i, j))
            start += count * length
    row = np.concatenate(rows)
    return sp.csr_array((np.concatenate(values), (row, np.arange(len(row)))), (start, len(row)))
