"""A stored solution in words, for the terminal and the report."""

import math

import pandas as pd

from analysis.folder.format import RunRow
from analysis.prediction.rates import iterations_between, two_digits


def about(number: float) -> str:
    """A count to two digits, such as `8,500` or `26 million`."""
    if math.isinf(number):
        return "endlessly many"
    number = two_digits(max(number, 1))
    for size, name in ((1e9, "billion"), (1e6, "million")):
        if size <= number < 1e12:
            return f"{number / size:g} {name}"
    return f"{number:,.0f}" if number < 1e6 else f"{number:.1e}"


def per_decade(gap: float) -> str:
    return about(iterations_between(10, 1, gap))


def sigma_text(sigma: float) -> str:
    """The best sigma as `best` rounds it."""
    return f"{two_digits(sigma):g}"


def kind_of_solution(solution: RunRow) -> str:
    """Such as `strictly complementary, and unique`, for a row of solutions.parquet."""
    if solution["complementarity"] == "unresolved":
        return "unresolved"
    is_strict = solution["complementarity"] == "strict"
    kind = "strictly complementary" if is_strict else "singular (no strict solution exists)"
    if pd.isna(solution["unique"]):
        return f"{kind}, and perhaps one of many"
    return f"{kind}, and {'unique' if solution['unique'] else 'one of many'}"
