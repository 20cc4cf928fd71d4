"""Edge lists: Gset (`n edges`, then `i j weight`), DIMACS (`p edge n edges`, then `e i j`) and
CSDP (`n`, `edges`, then `i j`)."""

from dataclasses import replace
from itertools import islice

import numpy as np

from instances.building import limits
from instances.building.coordinates import position
from instances.building.graph import Graph
from instances.cone import Array
from instances.formats.lines import Lines, is_number, quoted

_LAYOUTS = ("vertex vertex", "vertex vertex weight")


def is_edge_list(lines: Lines) -> bool:
    """A Gset file begins with two numbers, and a DIMACS file with c or p.

    CSDP's graphs begin as SDPA files do. But a pair for each edge is too little for the sizes,
    the objective and the matrices of as many blocks.
    """
    head = [words for _, words in islice(lines.ahead(), 2)]
    if not head:
        return False
    if head[0][0].lower() in ("c", "p") or (len(head[0]) > 1 and all(map(is_number, head[0][:2]))):
        return True
    if len(head) < 2 or not all(len(words) == 1 and is_number(words[0]) for words in head):
        return False
    edges = float(head[1][0])
    rest = enumerate((words for _, words in islice(lines.ahead(), 2, None)), start=1)
    return all(len(words) == 2 and count <= edges for count, words in rest)


def read_edges(lines: Lines) -> Graph:
    n, promised, is_dimacs = _header(lines)
    header_line, notes_of_end = lines.number, lines.notes
    edge_lines, vertex_weights = _dimacs_body(lines, n) if is_dimacs else (lines, None)
    table = edge_lines.table(_LAYOUTS)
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
    graph = Graph.of(n, i[edges], j[edges], weights[edges])
    return replace(graph, notes=notes + notes_of_end, vertex_weights=vertex_weights)


def _header(lines: Lines) -> tuple[int, int, bool]:
    words = lines.words("the header")
    while words[0].lower().startswith("c"):
        words = lines.words("the line `p edge VERTICES EDGES`")
    is_dimacs = words[0].lower() == "p"
    numbers = words[2:] if is_dimacs else words
    if len(words) == 1 and is_number(words[0]):
        numbers = words + lines.words("the number of edges")
    if len(numbers) < 2 or not is_number(numbers[0]) or any(map(is_number, numbers[2:3])):
        raise lines.error(
            "expected a graph's header, `VERTICES EDGES` or `p edge VERTICES EDGES`, found "
            + quoted(" ".join(numbers if len(words) == 1 else words))
        )
    n = lines.whole(numbers[0], "the number of vertices", least=1)
    limits.psd_cone(lines.where(), n)
    promised = lines.whole(numbers[1], "the number of edges", least=0)
    limits.require_at_most(lines.where(), promised, limits.MAX_NONZEROS, "edges")
    return n, promised, is_dimacs


def _dimacs_body(lines: Lines, n: int) -> tuple[Lines, Array | None]:
    """The edge lines, and the weights that `n VERTEX WEIGHT` lines give; the others are 1."""
    edges, vertices = lines.take("e"), lines.take("n")
    lines.take("c")
    if any(lines.ahead()):
        lines.take("x")  # the parameters with which the graph was made
        if any(lines.take("d").ahead()):  # and the points in space that it was made from
            lines.take("v")
    for line, words in lines.ahead():
        raise lines.error(
            "expected an edge `e I J` or a vertex `n I WEIGHT`, found "
            f"{quoted(' '.join(words))}; remove the line if the graph is whole without it",
            line,
        )
    if not any(vertices.ahead()):
        return edges, None
    table = vertices.table(["vertex weight"])
    vertex, given = table.indices(0, "vertex", 1, n) - 1, table.values[:, 1]
    table.without_mirrors(vertex, np.zeros(len(vertex), dtype=bool), given)
    weights = np.ones(n)
    weights[vertex] = given
    return edges, weights
