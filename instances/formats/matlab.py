"""Finding the problem in a MATLAB file: among its variables, or in a struct at any depth."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from instances.errors import InputError
from instances.formats.matfile import read_variables
from instances.formats.sdpt3 import read_sdpt3
from instances.formats.sedumi import read_sedumi
from instances.formats.svec_mat import read_svec
from instances.formats.variables import Variables, has_nonzero, is_cell
from instances.sdp import SDP


class _Layout(NamedTuple):
    """The variables of a problem. The first tells the layout; `|` separates alternatives."""

    title: str
    needs: tuple[str, ...]
    read: Callable[[Variables, str], SDP]


_LAYOUTS = (
    _Layout("SeDuMi", ("K", "A|At", "b", "c|C"), read_sedumi),
    _Layout("SDPT3", ("blk", "At|A|Avec", "C", "b"), read_sdpt3),
    _Layout("svec", ("C", "At", "b"), read_svec),
)
_WANTED = {name for layout in _LAYOUTS for need in layout.needs for name in need.split("|")} | {
    *("L", "U", "Bt", "l", "u"),  # SDPNAL+
    "J",  # SDPAP and SparseCoLO
    "parbarrier",  # SDPT3
}
_SHOWN = 20  # names in one message

Struct = Mapping[str, Any]


def read_matlab(content: bytes, source: str, name: str, member: str = "") -> SDP:
    """The file's one problem, or the one in the struct `member`, such as `data.SDP`."""
    structs = dict(_structs(read_variables(content, source, _WANTED), ""))
    problems = {path: layout for path, struct in structs.items() if (layout := _layout(struct))}
    path = _choose(list(problems), structs, source, member)
    variables = Variables(structs[path], f"{source}:{path}" if path else source)
    _refuse_barrier(structs, path, source)
    problem = problems[path].read(variables, f"{name}:{path}" if member else name)
    parent, _, own = path.rpartition(".")
    beside = [key for key in structs.get(parent, ()) if key != own] if path else []
    if not (unread := variables.unread + beside):
        return problem
    note = f"these are not read as part of the problem: {_listed(unread)}"
    return replace(problem, notes=(*problem.notes, note))


def _structs(value: Any, path: str) -> Iterator[tuple[str, Struct]]:
    """Each struct with its path. The elements of a cell or struct array count from 1."""
    children: Any = ()
    if isinstance(value, dict):
        yield path, value
        children = value.items()
    elif is_cell(value):
        children = enumerate(value.ravel(order="F"), start=1)
    for key, child in children:
        yield from _structs(child, f"{path}.{key}" if path else str(key))


def _candidates(struct: Struct) -> list[_Layout]:
    # With K or blk, the layout is never svec, whose single block would be a guess.
    return [layout for layout in _LAYOUTS[:-1] if layout.needs[0] in struct]


def _layout(struct: Struct) -> _Layout | None:
    for layout in _candidates(struct) or _LAYOUTS[-1:]:
        if all(struct.keys() & need.split("|") for need in layout.needs):
            return layout
    return None


def _choose(paths: list[str], structs: Mapping[str, Struct], source: str, member: str) -> str:
    if not paths:
        path = next((path for path, struct in structs.items() if _candidates(struct)), "")
        if not path and len(structs[""]) == 1:
            path = next((path for path in structs if path), "")
        expected = "; or ".join(
            f"{', '.join(layout.needs).replace('|', ' or ')} ({layout.title})"
            for layout in _candidates(structs[path]) or _LAYOUTS
        )
        found = _listed(list(structs[path])) or "no variables"
        raise InputError(
            f"{source}: {path + ' ' if path else ''}holds {found}, but a problem needs {expected}"
        )
    if member in paths:
        return member
    # A problem inside another is mostly its copy for a second solver, and the note names it.
    outer = [path for path in paths if not any(_is_inside(path, other) for other in paths)]
    if len(outer) == 1 and not member:
        return outer[0]
    if paths == [""]:
        raise InputError(f"{source}: has no problem {member!r}; name the file alone")
    named = [path for path in paths if path]
    cause = f"has no problem {member!r}" if member else f"holds {len(named):,} problems"
    raise InputError(f"{source}: {cause}; name one of {_listed(named)}, as in {source}:{named[0]}")


def _is_inside(path: str, other: str) -> bool:
    return path != other and (not other or path.startswith(other + "."))


def _refuse_barrier(structs: Mapping[str, Struct], path: str, source: str) -> None:
    """SDPT3 takes log det terms from its options, which lie with the problem or beside it."""
    homes = {path, path.rpartition(".")[0]}
    for place, struct in structs.items():
        is_near = place in homes or (place.rpartition(".")[0] in homes and not _layout(struct))
        if is_near and has_nonzero(struct.get("parbarrier")):
            raise InputError(
                f"{source}: {place + '.' if place else ''}parbarrier adds log det terms to the "
                "objective, which is then no SDP's; to solve it without them, remove parbarrier"
            )


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
    return ", ".join(map(repr, names[:_SHOWN])) + more
