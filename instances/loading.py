"""References to instances: a path, `paper:NAME`, `sdplib:NAME`, a generator, `maxcut:PATH`..."""

import glob
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from instances import formats, generators
from instances.building.graph import Graph
from instances.errors import InputError
from instances.files.published import Published, matching, named
from instances.generators.own import OwnGenerator
from instances.modelling import from_cvxpy, is_model
from instances.paper import catalogue
from instances.sdp import SDP
from instances.sdplib.catalogue import SDPLIB
from instances.usercode.references import reference

GRAPH_PROBLEMS: dict[str, Callable[[Graph, str], SDP]] = {
    "maxcut": Graph.maxcut,
    "theta": Graph.theta,
    "theta-complement": lambda graph, name: graph.complement().theta(name),
}
_LIBRARIES: dict[str, tuple[str, Mapping[str, Published]]] = {
    "paper": ("the paper", catalogue.CATALOGUE),
    "sdplib": ("SDPLIB", SDPLIB),
}
_MEMBER = re.compile(r"(.+):([A-Za-z]\w*(?:\.\w+)*)", re.S)
_EXTENSIONS = re.compile(r"(?<=.)(\.(dat-s|dat|sdpa|cbf|mat|txt|col|clq|mc))?(\.gz)?$", re.I)


@dataclass(frozen=True)
class _File:
    """A path; for a graph the problem to make of it, and for a MATLAB file the struct to read."""

    text: str
    base: Path
    problem: str = ""
    member: str = ""

    @property
    def path(self) -> Path:
        return self.base / os.path.expanduser(self.text)

    def ref(self, path: Path) -> str:
        return ":".join(filter(None, (self.problem, str(path.absolute()), self.member)))


def load(ref: str | Path | SDP | Callable[..., SDP], base: Path | None = None) -> SDP:
    """The instance that `ref` names.

    Args:
        ref: A file, `paper:NAME`, `sdplib:NAME`, a generator such as `bqp:n=10,seed=1`, a graph
            problem such as `maxcut:PATH`, a CVXPY problem, or your own generator, as
            `mine.py:spca:n=30` or as the function itself. An SDP is returned as it is.
        base: The folder at which a relative path starts. The default is the current one.

    Example:
        problem = load("maxcut:n=60,seed=1")
    """
    if isinstance(ref, SDP):
        return ref
    try:
        if is_model(ref):
            return from_cvxpy(ref)
        target = OwnGenerator.of(ref) if callable(ref) else _resolve(ref, base)
        if isinstance(target, OwnGenerator):
            return target.build()
        if isinstance(target, generators.Recipe):
            return replace(target.build(), origin=target.origin)
        if isinstance(target, Published):
            from instances.files.download import fetch

            return formats.read_problem(fetch(target), target.name)
        return _read(target)
    except MemoryError:
        raise InputError(f"{ref}: too large for this machine's memory; use a larger one") from None


def expand(ref: str, base: Path) -> list[str]:
    """The references that a pattern stands for, each in one spelling and valid from any folder.

    Names and parameters are checked, but nothing is read, built or downloaded.
    """
    scheme, _, pattern = ref.strip().lower().partition(":")
    if scheme in _LIBRARIES and glob.has_magic(pattern):
        owner, entries = _LIBRARIES[scheme]
        if found := [each.ref for each in matching(entries.values(), ref.strip())]:
            return found
        raise InputError(f"{ref}: matches none of {owner}'s instances; see `sdpsweep list`")
    target = _resolve(ref, base)
    if isinstance(target, generators.Recipe):
        return [target.name]
    if isinstance(target, OwnGenerator):
        return [target.ref()]
    if isinstance(target, Published):
        return [target.ref]
    if os.path.exists(target.path) or not glob.has_magic(target.text):
        return [target.ref(_existing(target))]
    matches = glob.glob(os.path.expanduser(target.text), root_dir=target.base, recursive=True)
    paths = [target.base / match for match in sorted(matches)]
    if found := [target.ref(path) for path in paths if os.path.isfile(path)]:
        return found
    raise InputError(f"{ref}: matches no file in {target.base.absolute()}; check the pattern")


def published(ref: str) -> Published | None:
    """The entry that `paper:NAME` or `sdplib:NAME` names, and None for any other reference."""
    scheme, colon, name = (part.strip() for part in ref.partition(":"))
    if not colon or scheme.lower() not in _LIBRARIES:
        return None
    owner, entries = _LIBRARIES[scheme.lower()]
    return named(entries.values(), name, owner)


def _resolve(
    ref: str | Path, base: Path | None
) -> Published | generators.Recipe | OwnGenerator | _File:
    folder = Path(base or ".")
    if isinstance(ref, os.PathLike):
        return _File(os.fspath(ref), folder)
    if not isinstance(ref, str) or not ref.strip() or "\0" in ref:
        raise InputError(f"{ref!r} names no instance; give a path, paper:NAME or a generator")
    if ref.startswith("$SDPSWEEP_DATA/"):
        if not (data := os.environ.get("SDPSWEEP_DATA")):
            raise InputError(f"{ref}: set SDPSWEEP_DATA to the folder that holds this file")
        return _File(ref.partition("/")[2], Path(data).expanduser())
    if own := reference(ref, folder):
        return OwnGenerator.named(own)
    scheme, _, rest = (part.strip() for part in ref.partition(":"))
    scheme = scheme.lower()
    if entry := published(ref):
        return entry
    if scheme in GRAPH_PROBLEMS and rest:
        graph = _File(rest.removeprefix("file="), folder, scheme)
        is_path = "=" not in graph.text or "/" in graph.text or os.path.isfile(graph.path)
        if is_path or scheme not in generators.GENERATORS:
            return graph
    if scheme in generators.GENERATORS:
        return generators.parse(ref)
    file = _File(ref if os.path.exists(folder / ref) else ref.strip(), folder)
    if not os.path.exists(file.path) and (parts := _MEMBER.fullmatch(file.text)):
        inside = _File(parts[1], folder, member=parts[2])
        if os.path.isfile(inside.path) or ".mat" in inside.text.lower():
            return inside
    return file


def _existing(file: _File) -> Path:
    if os.path.isdir(file.path):
        raise InputError(f"{file.path}: is a folder; name a file in it, or in a spec a pattern")
    if os.path.exists(file.path):
        return file.path
    known = [(owner, each) for owner, entries in _LIBRARIES.values() for each in entries.values()]
    if found := [pair for pair in known if pair[1].name.lower() == file.text.lower()]:
        hint = f"for {found[0][0]}'s instance, write {found[0][1].ref}"
    elif re.match(r"[\w-]+:", file.text):
        hint = "nor is it paper:NAME, sdplib:NAME or one of the generators "
        hint += ", ".join(generators.GENERATORS)
    else:
        hint = "check the path, or see `sdpsweep list` for the instances that have a name"
    raise InputError(f"{file.path}: no such file; {hint}")


def _read(file: _File) -> SDP:
    path = _existing(file)
    name = _EXTENSIONS.sub("", path.name, count=1)
    if file.problem:
        return GRAPH_PROBLEMS[file.problem](formats.read_graph(path), f"{file.problem}:{name}")
    if name == "SDP_data":  # every file of the authors has this name, so its folder tells
        entry = catalogue.entry_of(path)
        name = entry.name if entry else path.absolute().parent.name
    return formats.read_problem(path, name, file.member)
