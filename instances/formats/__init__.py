"""Problem files. A file's content decides its format, not its name."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from instances.building.graph import Graph
from instances.errors import InputError
from instances.files.reading import decode, read_bytes
from instances.formats.edges import is_edge_list, read_edges
from instances.formats.lines import Lines
from instances.formats.matfile import is_matfile, read_variables
from instances.formats.sdpa import read_sdpa
from instances.formats.sdpt3 import read_sdpt3
from instances.formats.sedumi import read_sedumi
from instances.formats.svec_mat import read_svec
from instances.sdp import SDP


class _Layout(NamedTuple):
    """The variables of a MATLAB file. The first tells the layout; `|` separates alternatives."""

    title: str
    needs: tuple[str, ...]
    read: Callable[[dict[str, Any], str, str], SDP]


_LAYOUTS = (
    _Layout("SeDuMi", ("K", "A|At", "b", "c|C"), read_sedumi),
    _Layout("SDPT3", ("blk", "At|A", "C", "b"), read_sdpt3),
    _Layout("svec", ("C", "At", "b"), read_svec),
)
_VARIABLES = {name for layout in _LAYOUTS for need in layout.needs for name in need.split("|")}


def read_problem(path: Path, name: str) -> SDP:
    """The SDP in a file. A graph stands for its MAXCUT relaxation."""
    content = read_bytes(path)
    if is_matfile(content):
        return _read_matlab(content, str(path), name)
    if path.name.lower().endswith((".mat", ".mat.gz")):
        raise InputError(
            f"{path}: has no MATLAB header; copy it again, or save it with -v7 or -v7.3"
        )
    lines = Lines(decode(content, path), str(path))
    if ".dat-s" in path.name.lower() or not is_edge_list(lines):
        return read_sdpa(lines, name)
    graph = read_edges(lines)
    note = "a graph is read as MAXCUT; write theta:PATH for its Lovasz theta"
    return replace(graph, notes=(note, *graph.notes)).maxcut(f"maxcut:{name}")


def read_graph(path: Path) -> Graph:
    return read_edges(Lines(decode(read_bytes(path), path), str(path)))


def _read_matlab(content: bytes, source: str, name: str) -> SDP:
    variables = read_variables(content, source, _VARIABLES)
    if len(variables) == 1:  # the whole problem may be the fields of one struct
        (only,) = read_variables(content, source, set(variables)).values()
        variables = only if isinstance(only, dict) else variables

    # A file with K or blk is never read as svec, whose single block would be a guess.
    described = [layout for layout in _LAYOUTS[:-1] if layout.needs[0] in variables]
    for layout in described or _LAYOUTS[-1:]:
        if all(variables.keys() & need.split("|") for need in layout.needs):
            return layout.read(variables, source, name)
    expected = "; or ".join(
        f"{', '.join(layout.needs).replace('|', ' or ')} ({layout.title})"
        for layout in described or _LAYOUTS
    )
    found = ", ".join(map(repr, list(variables)[:20])) or "no variables"
    raise InputError(f"{source}: holds {found}, but a problem needs {expected}")
