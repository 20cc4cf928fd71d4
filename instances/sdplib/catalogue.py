"""The 92 problems of SDPLIB 1.2, by Brian Borchers, with their published optimal values."""

import csv
from dataclasses import dataclass
from importlib.resources import files

from instances.files.published import Published

CREDIT = "B. Borchers, SDPLIB 1.2, Optimization Methods and Software 11 (1999), 683-690"
_ORIGIN = "https://raw.githubusercontent.com/vsdp/SDPLIB/fa11b45c1d8c896a6abad2648d5dad46d8ecefaa"
# SDPA's primal is the standard form's dual.
_STATUSES = {"primal infeasible": "dual_infeasible", "dual infeasible": "primal_infeasible"}


@dataclass(frozen=True)
class SdplibEntry(Published):
    """`optimum` has the published digits, in the file's own sign, or says what is infeasible."""

    prefix = "sdplib:"
    optimum: str

    @property
    def origin(self) -> str:
        return f"{_ORIGIN}/data/{self.name}.dat-s"

    @property
    def remark(self) -> str:
        """What a reader of `optimum` should know."""
        if self.optimum in _STATUSES:
            return f"in SDPA's terms, which is the status {_STATUSES[self.optimum]} here"
        if self.name == "qap10":
            return "SDPLIB misprints it as -10.93"
        if self.name.startswith("hinf"):
            return "solvers in high precision disagree with several of the hinf values"
        return ""


_ROWS = csv.DictReader(files(__package__).joinpath("catalogue.csv").read_text("utf-8").splitlines())
SDPLIB = {
    row["name"]: SdplibEntry(path=f"sdplib/{row['name']}.dat-s", size=None, **row) for row in _ROWS
}
