"""A spec as its results folder keeps it: in a form that can be run again from there."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from analysis.folder import format as fmt
from analysis.folder.run import Run
from instances.paper.catalogue import PREFIX
from instances.usercode.code import Code
from solvers import Method, Probe, Start
from solvers.starts import FromFile, FromRun
from sweep.spec import Spec

_FOLDER = Path("..")  # the results folder, as seen from its history


def history_text(spec: Spec, runs: Sequence[Run], written: str | None = None) -> str:
    """TOML in which each file and Python object of the spec is the folder's own copy.

    `written` is the text of the spec's file. It is kept as it is if it names no other file, and
    otherwise as a comment.
    """
    each = {run.instance_id or run.problem.name: run for run in runs}.values()
    methods = dict.fromkeys(run.options.method for run in runs)
    axes = {
        "instances": [_instance(run) for run in each],
        "sigma": spec.sigma,
        "init": list(_starts(spec, runs, len(each))),
        "seeds": spec.seeds,
        "start_scale": spec.start_scale,
        "method": [_method(method) for method in methods],
        "probes": [_probe(probe) for probe in runs[0].options.probes],
    }
    lines = [f"{key} = {_toml(list(values))}" for key, values in axes.items() if values]
    lines += [f"projection = {_toml(spec.projection)}", "", "[stop]"]
    lines += [f"{key} = {value}" for key, value in asdict(spec.stop).items()]
    text = "\n".join(lines) + "\n"
    if written is None:
        return text
    if "/" not in text:
        return written
    quoted = "".join(f"# {line}\n" for line in written.rstrip("\n").split("\n"))
    return f"{text}\n# The spec as it was written:\n{quoted}"


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _instance(run: Run) -> str:
    origin = run.problem.origin
    if origin and origin.code and origin.code.file:
        return _in_copy(origin.code, run.problem.name)
    is_built_in = origin and not origin.code
    if run.source and (is_built_in or run.source.startswith(PREFIX)):
        return run.source
    return fmt.instance_path(_FOLDER, run.problem.digest).as_posix()


def _starts(spec: Spec, runs: Sequence[Run], instances: int) -> Iterator[str]:
    """A stored run, or a file of blocks, may give each instance another start: no grid has that."""
    warm = {(run.problem.digest, run.start_id): None for run in runs if run.start_id}
    copies = dict.fromkeys(start_id for _, start_id in warm)
    is_grid = len(warm) == len(copies) * instances
    for init in spec.init:
        if isinstance(init, str) or (isinstance(init, Start) and init.kind != "warm"):
            yield init if isinstance(init, str) else init.identity
        elif isinstance(init, FromFile | FromRun) and not is_grid:
            kind, path = ("file", init.path) if isinstance(init, FromFile) else ("run", init.place)
            yield f"{kind}:{(spec.base / Path(path).expanduser()).absolute()}"
        elif isinstance(init, Start) and not is_grid:
            yield _copied_start(init.identity.removeprefix("warm:"))
    yield from map(_copied_start, copies if is_grid else ())


def _copied_start(start_id: str) -> str:
    return f"file:{fmt.start_path(_FOLDER, start_id).as_posix()}"


def _method(method: Method) -> str:
    return _in_copy(method.code, method.label) if method.code else method.label


def _probe(probe: Probe) -> str:
    return _in_copy(probe.code, probe.label) if probe.code else probe.label


def _in_copy(code: Code, label: str) -> str:
    """An object with no file of its own stays a name, for which the spec is refused."""
    return f"{fmt.code_path(_FOLDER, code.digest).as_posix()}/{label}" if code.file else label
