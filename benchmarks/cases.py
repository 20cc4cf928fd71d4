"""The runs that the speed benchmarks share, and what they need to report on them."""

import argparse
import os
import platform
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.linalg  # noqa: F401  (thread limits reach only libraries that are loaded)
from threadpoolctl import threadpool_info

from instances import SDP, load
from instances.cone import Array
from instances.paper.catalogue import CATALOGUE
from solvers import Options, Start


class Case(NamedTuple):
    name: str
    iterations: int
    init: str = "gaussian"

    @property
    def label(self) -> str:
        return self.name + (" from zero" if self.init == "zero" else "")

    @property
    def options(self) -> Options:
        sigma = CATALOGUE[self.name].sigma if self.name in CATALOGUE else 1.0
        return Options(sigma, Start(self.init))


ALL = 1_000_000
CASES = [
    Case("MAXCUT-G1", 3_000),
    Case("Quasar-100", 10_000),
    Case("hamming-9-8", 5_000),
    Case("theta-102", 5_000),
    Case("XM-48", 20_000),
    Case("truss5", 5_000),
    # Neither side of the spectrum is small, for the whole run or for much of it:
    Case("BQP-r1-20-1", ALL),
    Case("BQP-r1-20-1", ALL, "zero"),
    Case("BQP-r1-20-2", 5_000),
    Case("cnhil10", 5_000),
    Case("rose13", 5_000),
    Case("swissroll", 300),
]


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("names", nargs="*", help="only these instances")
    data = Path(os.environ.get("SDPSWEEP_DATA", "."))
    arguments.add_argument("--sdplib", type=Path, default=data / "sdplib", help="SDPLIB's folder")
    return arguments


def instance(name: str, sdplib: Path) -> SDP:
    return load(f"paper:{name}" if name in CATALOGUE else sdplib / f"{name}.dat-s")


def true_r_max(problem: SDP, X: Array, y: Array, S: Array) -> float:
    """The paper's r_max, from the point alone."""
    norm, primal, dual = np.linalg.norm, problem.C @ X, problem.b @ y
    return float(
        max(
            norm(problem.A @ X - problem.b) / (1 + norm(problem.b)),
            norm(problem.A.T @ y + S - problem.C) / (1 + norm(problem.C)),
            abs(primal - dual) / (1 + abs(primal) + abs(dual)),
        )
    )


def machine() -> str:
    blas = {
        f"{pool['internal_api']} {pool['version']} ({pool.get('architecture')})"
        for pool in threadpool_info()
    }
    return f"{platform.machine()}, {os.cpu_count()} cores, {', '.join(sorted(blas))}"


def table_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table_head(*cells: str) -> None:
    table_row(*cells)
    table_row(*["---"] * len(cells))
