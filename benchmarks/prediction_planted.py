"""Verdicts on planted problems, against what the construction implies.

Each planted value, from 1e-2 to 1e-9 and 0, meets both sides, six values of m and two seeds. A
positive value means that a strict solution exists. With 0, one exists exactly if the solution can
move into the empty direction, which for Gaussian constraints is a count of dimensions.
"""

import argparse
from collections import Counter
from itertools import product

from threadpoolctl import threadpool_limits

from benchmarks.cases import table_head, table_row
from instances import load
from solvers.solution import find_solution

N, RANK = 16, 3
VALUES = (*(10.0**-k for k in range(2, 10)), 0.0)
CONSTRAINTS = (4, 12, 20, 30, 42, 90)  # from dual degenerate, through unique, to primal degenerate
RECOVERED = 1e-3  # the relative error of a planted value


def is_unique(m: int, value: float, side: str) -> bool:
    """Whether m lies between the dimensions of the face of X and of its tangent space."""
    rank_x = RANK - (value == 0 and side == "primal")
    widest = RANK + (value == 0 and side == "dual")
    return widest * (widest + 1) // 2 <= m <= rank_x * N - rank_x * (rank_x - 1) // 2


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--seeds", type=int, default=2)
    seeds = range(arguments.parse_args().seeds)
    columns = "Problems", "strict", "singular", "unresolved", "Wrong", "Unique", "Recovered"
    table_head("Planted", *columns, "Largest relative error")
    for value in VALUES:
        count, worst = Counter[str](), 0.0
        for m, side, seed in product(CONSTRAINTS, ("primal", "dual"), seeds):
            ref = f"planted:n={N},rank={RANK},m={m},lambda={value},side={side},seed={seed}"
            with threadpool_limits(1):
                found = find_solution(load(ref))
            unique = is_unique(m, value, side)
            truth = "singular" if unique and value == 0 else "strict"
            count.update(["Problems", found.complementarity])
            is_right = found.complementarity in (truth, "unresolved")
            count["Wrong"] += not (is_right and found.unique in (unique, None))
            if unique:
                error = abs(found.lambda_min_abs_z(1.0) - value) / (value or 1.0)
                worst = max(worst, error)
                count["Unique"] += 1
                count["Recovered"] += found.complementarity == truth and error <= RECOVERED
        table_row(f"{value:g}", *(count[name] for name in columns), f"{worst:.0e}")


if __name__ == "__main__":
    main()
