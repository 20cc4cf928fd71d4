"""The paper's Table 1 as printed, beside the sizes of the instances that a folder holds."""

from fnmatch import fnmatchcase

import pandas as pd

from analysis.paper.layout import Case
from analysis.paper.record import Evidence
from analysis.paper.verdicts import Verdict
from instances.paper.catalogue import CATALOGUE

PRINTED = {  # n and m
    "MAXCUT-G*": (800, 800),
    "hamming-7-5-6": (128, 1793),
    "hamming-8-3-4": (256, 16129),
    "hamming-9-5-6": (512, 53761),
    "hamming-9-8": (512, 2305),
    "hamming-10-2": (1024, 23041),
    "hamming-11-2": (2048, 56321),
    "theta-12": (600, 17979),
    "theta-102": (500, 37467),
    "theta-123": (600, 90020),
    "XM-48": (144, 241),
    "XM-93": (279, 466),
    "XM-149": (447, 746),
    "BQP-r*-20-*": (231, 20601),
    "BQP-r*-30-*": (496, 91326),
    "BQP-r*-40-*": (861, 296001),
    "QS-20": (231, 16402),
    "QS-30": (496, 77377),
    "QS-40": (861, 236202),
    "Quasar-100": (404, 31301),
    "Quasar-200": (804, 122601),
    "Quasar-500": (2004, 756501),
    "swissroll": (800, 3380),
    "cnhil10": (220, 5005),
    "1dc-1024": (1024, 24064),
    "rose13": (105, 2379),
    "neosfbr25": (577, 14376),
}


def size_table(evidence: Evidence) -> pd.DataFrame:
    """A row for each of the paper's. `n` and `m` are those of the files that were read."""
    rows = []
    for pattern, printed in PRINTED.items():
        cases = [Case(name) for name in CATALOGUE if fnmatchcase(name, pattern)]
        runs = [evidence.run(case) or evidence.run(case._replace(init="zero")) for case in cases]
        sizes = [(run["n"], run["m"]) for run in runs if run]
        for size in dict.fromkeys(sizes) or [(None, None)]:
            verdict = Verdict.AGREES if size == printed else Verdict.DIFFERS
            rows.append(
                {
                    "instance": pattern,
                    "n": size[0],
                    "m": size[1],
                    "sigma": cases[0].entry.sigma,
                    "files_read": f"{sizes.count(size)} of {len(cases)}",
                    "printed_n": printed[0],
                    "printed_m": printed[1],
                    "verdict": str(verdict) if sizes else evidence.absence(cases[0]),
                }
            )
    return pd.DataFrame(rows).astype({"n": "Int64", "m": "Int64"})
