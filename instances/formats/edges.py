"""Edge lists: Gset (`n edges`, then `i j weight`) and DIMACS (`p edge n edges`, then `e i j`)."""

from dataclasses import replace
from itertools import islice

import numpy as np

from instances.building import limits
from instances.building.coordinates import position
from instances.building.graph import Graph
from instances.formats.lines import Lines, is_number, quoted

_LAYOUTS = ("vertex vertex", "vertex vertex weight")


def is_edge_list(lines: Lines) -> bool:
    """An SDPA file begins with one number, a Gset file with two, and a DIMACS file with c or p."""
    for _, words in islice(lines.ahead(), 1):
        return words[0].lower() in ("c", "p") or (len(words) > 1 and all(map(is_number, words[:2])))
    return False


def read_edges(lines: Lines) -> Graph:
    n, promised = _header(lines)
    header_line = lines.number
    table = lines.table(_LAYOUTS)
    i, j = (table.indices(column, "vertex", 1, n) - 1 for column in (0, 1))
    weighted = table.values.shape[1] == 3
    weights = table.values[:, 2] if weighted else np.ones(len(i))
    if weighted:
        rows = table.without_mirrors(position(i, j), i > j, weights)
    else:  # with no weights there is nothing to add up
        rows = np.unique(position(i, j), return_index=True)[1]

    # Files that list both directions differ in whether the header counts lines or edges.
    if promised not in (len(i), len(rows)):
        hint = "the file is cut off" if len(i) < promised else "the header or the list is wrong"
        raise lines.error(
            f"the header promises {promised:,} edges, but there are {len(rows):,} in {len(i):,} "
            f"lines; {hint}, so copy it again or correct the count",
            header_line,
        )
    edges = rows[i[rows] != j[rows]]
    counts = {
        "edges listed more than once count once": len(i) - len(rows),
        "loops are left out": len(rows) - len(edges),
    }
    notes = tuple(f"{note} ({count:,})" for note, count in counts.items() if count)
    return replace(Graph.of(n, i[edges], j[edges], weights[edges]), notes=notes + lines.notes)


def _header(lines: Lines) -> tuple[int, int]:
    words = lines.words("the header")
    while words[0].lower().startswith("c"):
        words = lines.words("the line `p edge VERTICES EDGES`")
    dimacs = words[0].lower() == "p"
    numbers = words[2:] if dimacs else words
    if len(numbers) < 2 or not is_number(numbers[0]) or any(map(is_number, numbers[2:3])):
        raise lines.error(
            "expected a graph's header, `VERTICES EDGES` or `p edge VERTICES EDGES`, found "
            + quoted(" ".join(words))
        )
    n = lines.whole(numbers[0], "the number of vertices", least=1)
    limits.psd_cone(lines.where(), n)
    promised = lines.whole(numbers[1], "the number of edges", least=0)
    limits.require_at_most(lines.where(), promised, limits.MAX_NONZEROS, "edges")
    if dimacs:
        for line, words in lines.ahead():
            if words[0][0].lower() not in "ce":
                raise lines.error(
                    f"expected an edge `e I J`, found {quoted(' '.join(words))}; vertex weights "
                    "and arcs are not supported",
                    line,
                )
        lines.drop_keyword("e", comment="c")
    return n, promised
