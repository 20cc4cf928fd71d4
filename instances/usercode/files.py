"""A user's Python file with the modules beside it that it imports, held as text and run from it.

The text is what gets an id, travels to other nodes and is copied to the results folder. So what
runs is always what was identified, even if the file is edited while a sweep is under way.
"""

import ast
import builtins
import hashlib
import json
import linecache
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from instances.errors import InputError
from instances.files.reading import read_text

MAX_SOURCE_BYTES = 4 << 20  # the text travels with every run; data belong in files of their own
MODULE_PREFIX = "sdpsweep_user_"
OUR_ROOT = Path(__file__).resolve().parents[2]
OUR_NAMES = ("sdpsweep", "instances", "solvers", "analysis", "sweep")


def read_sources(path: Path) -> dict[str, str]:
    """The text of a file and of what it imports from its own folder, by relative path."""
    folder, sources, waiting, size = path.parent, {}, [path], 0
    while waiting:
        file = waiting.pop()
        if (name := file.relative_to(folder).as_posix()) in sources:
            continue
        size += file.stat().st_size if file.is_file() else 0
        if size > MAX_SOURCE_BYTES:
            raise InputError(
                f"{path}: with the modules beside it that it imports, it has more than the "
                f"{MAX_SOURCE_BYTES >> 20} MiB that a sweep carries; install them as a package"
            )
        sources[name] = read_text(file)
        for parts in _imports(_parse(sources[name], file), name):
            if parts[0] in OUR_NAMES and (folder.resolve() == OUR_ROOT or parts[0] == "sdpsweep"):
                continue
            for depth in range(1, len(parts) + 1):
                stem = folder.joinpath(*parts[:depth])
                waiting += filter(Path.is_file, [stem / "__init__.py", stem.with_suffix(".py")])
    return sources


def sources_digest(sources: Mapping[str, str]) -> str:
    """Run ids rest on it, so it must never change."""
    return hashlib.sha256(json.dumps(sources, sort_keys=True).encode()).hexdigest()[:16]


def _parse(text: str, file: Path) -> ast.Module:
    try:
        return ast.parse(text, str(file))
    except SyntaxError as error:
        line = (error.text or "").strip()
        raise InputError(f"{file}, line {error.lineno}: {error.msg}: {line}") from None


def _imports(tree: ast.Module, file: str) -> Iterator[list[str]]:
    """The dotted names that a file may import, wherever in it the statement stands."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parent = _absolute(node.module or "", file, node.level)
            yield from ([*parent, alias.name] for alias in node.names)


def _absolute(module: str, file: str, level: int) -> list[str]:
    package = file.split("/")[:-level] if level else []
    return [*package, *filter(None, module.split("."))]


class SourceImporter:
    """Runs the files as modules under private names, so that they hide no installed package."""

    def __init__(self, sources: Mapping[str, str], folder: Path) -> None:
        self._sources, self._folder = sources, folder
        self._prefix = MODULE_PREFIX + sources_digest(sources)

    def module(self, file: str) -> ModuleType:
        """The module of `file`, which is run once in a process. A bare folder's module is empty."""
        stem = file.removesuffix("/__init__.py").removesuffix(".py")
        name = f"{self._prefix}.{stem.replace('/', '.')}"
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            try:
                self._run(module, file)
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]

    def _run(self, module: ModuleType, file: str) -> None:
        def import_(
            name: str,
            globals: Any = None,
            locals: Any = None,
            fromlist: Sequence[str] | None = (),
            level: int = 0,
        ) -> Any:
            parts = _absolute(name, file, level)
            if not level and self._file(parts[:1]) is None:
                return builtins.__import__(name, globals, locals, fromlist or ())
            found = self._import(parts)
            for each in fromlist or ():
                if not hasattr(found, each) and self._file([*parts, each]):
                    setattr(found, each, self._import([*parts, each]))
            return found if fromlist else self._import(parts[:1])

        path, text = str(self._folder / file), self._sources.get(file, "")
        # Tracebacks take their lines from here: the file may be on another machine, or edited.
        linecache.cache[path] = len(text), None, text.splitlines(keepends=True), path
        vars(module).update(__file__=path, __builtins__=vars(builtins) | {"__import__": import_})
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))

    def _import(self, parts: list[str]) -> ModuleType:
        if not parts:
            return self.module("")
        parent, file = self._import(parts[:-1]), self._file(parts)
        if file is None:
            raise ModuleNotFoundError(f"No module named {'.'.join(parts)!r}")
        setattr(parent, parts[-1], module := self.module(file))
        return module

    def _file(self, parts: list[str]) -> str | None:
        stem = "/".join(parts)
        if f"{stem}.py" in self._sources and f"{stem}/__init__.py" not in self._sources:
            return f"{stem}.py"
        is_folder = any(name.startswith(f"{stem}/") for name in self._sources)
        return f"{stem}/__init__.py" if is_folder else None
