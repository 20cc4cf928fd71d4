"""Problem files. A file's content decides its format, not its name."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from instances.building.graph import Graph
from instances.errors import InputError
from instances.files.reading import decode, read_bytes
from instances.formats.cbf import is_cbf, read_cbf
from instances.formats.edges import is_edge_list, read_edges
from instances.formats.foreign import HEAD, READABLE, refuse_foreign
from instances.formats.lines import Lines, quoted
from instances.formats.matfile import is_matfile
from instances.formats.matlab import read_matlab
from instances.formats.sdpa import is_sdpa, read_sdpa, read_sparse_sdpa
from instances.sdp import SDP


def _read_maxcut(lines: Lines, name: str) -> SDP:
    graph = read_edges(lines)
    note = "a graph is read as MAXCUT; write theta:PATH for its Lovasz theta"
    return replace(graph, notes=(note, *graph.notes)).maxcut(f"maxcut:{name}")


_TEXT_FORMATS: dict[str, tuple[Callable[[Lines], bool], Callable[[Lines, str], SDP]]] = {
    "CBF": (is_cbf, read_cbf),
    "a graph": (is_edge_list, _read_maxcut),
    "SDPA": (is_sdpa, read_sdpa),
}


def read_problem(path: Path, name: str, member: str = "") -> SDP:
    """The SDP in a file. A graph stands for its MAXCUT relaxation.

    `member` names one of several problems in a MATLAB file.
    """
    content = read_bytes(path)
    if is_matfile(content):
        return read_matlab(content, str(path), name, member)
    if member or path.name.lower().endswith((".mat", ".mat.gz")):
        refuse_foreign(content, str(path))
        refuse_foreign(content[:HEAD].decode("latin-1"), str(path))
        raise InputError(
            f"{path}: has no MATLAB header; copy it again, or save it with -v7 or -v7.3"
        )
    lines = _lines(content, path)
    if ".dat-s" in path.name.lower():
        return read_sparse_sdpa(lines, name)
    for title, (recognises, read) in _TEXT_FORMATS.items():
        if recognises(lines):
            try:
                return read(lines, name)
            except InputError as error:
                if read is read_cbf:
                    raise
                # Many formats begin with one number or two, so the guess may be the fault.
                raise InputError(
                    f"{error}. The file was taken for {title}; if it is in another format, "
                    f"convert it: sdpsweep reads {READABLE}"
                ) from None
    first = quoted(" ".join(lines.words("its first number")))
    raise lines.error(f"{first} begins no format that sdpsweep reads, which are {READABLE}")


def read_graph(path: Path) -> Graph:
    content = read_bytes(path)
    if is_matfile(content):
        raise InputError(f"{path}: this is a MATLAB file, not a graph; give its path alone")
    return read_edges(_lines(content, path))


def _lines(content: bytes, path: Path) -> Lines:
    refuse_foreign(content, str(path))
    text = decode(content, path)
    refuse_foreign(text, str(path))
    return Lines(text, str(path))
