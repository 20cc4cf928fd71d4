"""The folder's copies of users' code. Reading one runs nothing."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from analysis.folder import format as fmt
from instances.usercode.code import Code
from instances.usercode.files import sources_digest
from solvers import Method
from solvers.methods.built_in import name_for


def stored_method(folder: Path, run: Mapping[str, Any]) -> Method:
    """The method that made a run. Its options tell, since a later release may change defaults."""
    options = json.loads(run["method_options"])
    if "code" in options:
        file = run["method"].partition(f":{options['class']}")
        code = _stored_code(folder, file[0] if file[1] else "", options["class"], options["code"])
        return Method(code.label, code=code, own_options=tuple(options["own"].items()))
    # The first release took any name, and stored options that it then did not use.
    name = name_for(options)
    unused = {"admm": "freeze_after", "anderson": "relax"}.get(name)
    return Method(name, **{key: value for key, value in options.items() if key != unused})


def _stored_code(folder: Path, file: str, name: str, digest: str) -> Code:
    """A copy that is missing, or was edited, is not the code of that id, and cannot be run."""
    home = fmt.code_path(folder, digest)
    sources = {
        path.relative_to(home).as_posix(): path.read_bytes().decode(errors="replace")
        for path in home.rglob("*.[pP][yY]")
    }
    return Code(file if sources_digest(sources) == digest else "", name, digest, sources, home)
