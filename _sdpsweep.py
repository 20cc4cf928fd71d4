"""Where sdpsweep's own processes begin: the command, and Ray's actors and tasks.

Our packages have common names, and these processes often have a user's folder first on their
import path, as under `ray job submit --working-dir`. Once this module is imported, the four names
mean the packages beside it, whatever that folder holds.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent
PACKAGES = ("instances", "solvers", "analysis", "sweep")


class OwnPackages:
    """An import hook. Putting ROOT first on the path would also reorder every other package."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(ROOT)]) if name in PACKAGES else None


sys.meta_path.insert(0, OwnPackages)


def main() -> None:
    """The `sdpsweep` command."""
    call("sweep.cli:main")


def call(target: str, *arguments: Any) -> Any:
    """Call `module:name`. As a Ray task, this is loaded before its arguments are unpickled."""
    module, name = target.split(":")
    return getattr(import_module(module), name)(*arguments)


class SolverActor:
    """A Ray actor that stands for the object which `call(target, *arguments)` makes."""

    def __init__(self, target: str, *arguments: Any) -> None:
        self._inner = call(target, *arguments)

    def call(self, method: str, *arguments: Any) -> Any:
        return getattr(self._inner, method)(*arguments)
