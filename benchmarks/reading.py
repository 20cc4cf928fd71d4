"""Reading time against file size, for each format. Linear growth keeps the last column near 1.

python -m benchmarks.reading [--entries N] [--repeats R]
"""

import argparse
import math
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.io import savemat

from instances import SDP, Block, Cone, load, write_sdpa

DIVISORS = (16, 4, 1)
# A quadratic reader would show 16. Sorting and the caches account for up to this much.
MOST_GROWTH = 2.5


def random_problem(entries: int, cone: Cone | None = None) -> SDP:
    rng, m = np.random.default_rng(0), entries // 10
    cone = cone or Cone((Block("psd", math.isqrt(entries // 5)),))
    places = np.arange(entries) % m, rng.integers(cone.t, size=entries)
    A = sp.csr_array((rng.standard_normal(entries), places), shape=(m, cone.t))
    return SDP("random", cone, A, rng.standard_normal(m), rng.standard_normal(cone.t))


def sdpa(path: Path, entries: int) -> None:
    write_sdpa(random_problem(entries), path)


def sdpa_blocks(path: Path, entries: int) -> None:
    write_sdpa(random_problem(entries, Cone((Block("psd", 3),) * (entries // 20))), path)


def sdpa_objective(path: Path, entries: int) -> None:
    """One objective coefficient a line, with Fortran exponents."""
    m = entries // 4
    body = "".join(f"{k} 1 {k} {k} 1.0D+00\n" for k in range(1, m + 1))
    path.write_text(f"{m}\n1\n{-m}\n" + "2.5D-01\n" * m + body)


def edge_list(path: Path, entries: int, header: str, line: str) -> None:
    i, j = np.triu_indices(n := math.isqrt(2 * entries), 1)
    path.write_text(header.format(n, len(i)) + "".join(map(line.format, i + 1, j + 1)))


def svec_mat(path: Path, entries: int) -> None:
    problem = random_problem(entries)
    savemat(path, {"At": problem.A.T, "b": problem.b, "C": problem.C}, do_compression=True)


def sedumi(path: Path, entries: int) -> None:
    n = math.isqrt(entries // 10)
    data = random_problem(entries, Cone((Block("free", n * n),)))
    savemat(path, {"A": data.A, "b": data.b, "c": data.C, "K": {"s": n}}, do_compression=True)


FORMATS: dict[str, Callable[[Path, int], None]] = {
    "sdpa.dat-s": sdpa,
    "sdpa.dat-s.gz": sdpa,
    "many-blocks.dat-s": sdpa_blocks,
    "long-objective.dat-s": sdpa_objective,
    "gset.txt": partial(edge_list, header="{} {}\n", line="{} {} 1\n"),
    "dimacs.col": partial(edge_list, header="p edge {} {}\n", line="e {} {}\n"),
    "svec.mat": svec_mat,
    "sedumi.mat": sedumi,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--entries", type=int, default=1_000_000, help="in the largest files")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest one counts")
    options = parser.parse_args()

    print(f"{'file':22}{'MB':>8}{'seconds':>9}{'MB/s':>7}  time a byte, against the smallest")
    worst = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for name, write in FORMATS.items():
            path, rates = Path(folder) / name, []
            for divisor in DIVISORS:
                write(path, options.entries // divisor)
                seconds = min(timeit.repeat(partial(load, path), number=1, repeat=options.repeats))
                megabytes = path.stat().st_size / 1e6
                rates.append(megabytes / seconds)
                growth = rates[0] / rates[-1]
                worst = max(worst, growth)
                print(f"{name:22}{megabytes:8.2f}{seconds:9.3f}{rates[-1]:7.1f}  {growth:.2f}")
    print(f"Over {DIVISORS[0]} times the size, the time a byte grew at most {worst:.2f} times.")
    if worst > MOST_GROWTH:
        raise SystemExit(f"That is above {MOST_GROWTH}, so reading is not linear.")


if __name__ == "__main__":
    main()
