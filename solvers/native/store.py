"""The store of compiled kernels, which can neither fail a run nor outlive the code.

numba's own cache notices a change only in a kernel's file, although it compiles in the constants
and kernels of other files. It also trusts its files, and two processes can mix up its index.
Here each compiled form is one file, named by all that went into it, and checked before use.
"""

import hashlib
import logging
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.extending import _Intrinsic

from instances.files.writing import write_bytes
from solvers.native.turns import turn

SUFFIX = ".kernel"
LIBRARIES = ("numpy", "numba", "llvmlite")  # their versions stand for their code

logger = logging.getLogger(__name__)


def keep_compiled(kernel: Any) -> None:
    """Give a numba function this store. Where no folder is writable, each process compiles."""
    with _never_failing():
        kernel._cache = store = KernelStore(kernel)
        kernel.compile = partial(store.compile, kernel.compile)


class KernelStore:
    """What numba asks of a function's cache. numba chooses the folder, and packs the code."""

    def __init__(self, kernel: Any) -> None:
        from numba.core.caching import CompileResultCacheImpl

        self._kernel, self._packer = kernel, CompileResultCacheImpl(kernel.py_func)
        self._held = ExitStack()
        self.cache_path = self._packer.locator.get_cache_path()
        module = kernel.py_func.__module__.rpartition(".")[2]
        self._stem = f"{module}.{kernel.py_func.__name__}.{sys.implementation.cache_tag}-"

    def compile(self, load_or_compile: Callable[[Any], Any], signature: Any) -> Any:
        """A turn that `load_overload` takes lasts until the new kernel is stored."""
        with global_compiler_lock, self._held:
            return load_or_compile(signature)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if (loaded := self._load(signature, context)) is not None:
            return loaded
        self._held.enter_context(turn())
        return self._load(signature, context)

    def _load(self, signature: Any, context: Any) -> Any:
        with _never_failing():
            path = self._path(signature, context.codegen())
            check, _, content = path.read_bytes().partition(b"\n")
            if check == _checksum(path, content):  # damaged machine code would kill the process
                return self._packer.rebuild(context, pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with _never_failing():
            from numba.core.serialize import dumps

            if self._packer.check_cachable(compiled):
                path = self._path(signature, compiled.codegen)
                content = dumps(self._packer.reduce(compiled))
                write_bytes(path, _checksum(path, content) + b"\n" + content, durable=False)
                self.flush(keep=path.name.rpartition("-")[0])

    def flush(self, keep: str | None = None) -> None:
        """Remove the function's files, but for those of the code that `keep` names."""
        with _never_failing():
            for path in Path(self.cache_path).glob(f"{self._stem}*{SUFFIX}"):
                if path.name.rpartition("-")[0] != keep:
                    path.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        code = _digest(list(_ingredients(self._kernel, set())))
        versions = [sys.modules[name].__version__ for name in LIBRARIES]
        switches = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT")]
        form = _digest([str(signature), codegen.magic_tuple(), versions, switches])
        return Path(self.cache_path) / f"{self._stem}{code}-{form}{SUFFIX}"


def _ingredients(value: Any, seen: set[int], names: tuple[str, ...] = ()) -> Iterator[object]:
    """All that numba freezes into machine code. Of a module, the attributes in `names` count."""
    if hasattr(value, "py_func") and not isinstance(value, ModuleType):
        yield from _ingredients(sorted(value.targetoptions.items()), seen)
        value = value.py_func
    value = vars(value)["_defn"] if isinstance(value, _Intrinsic) else value
    if isinstance(value, FunctionType) and id(value) not in seen:
        seen.add(id(value))
        names = tuple(_names(value.__code__))
        named = [value.__globals__[name] for name in names if name in value.__globals__]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        yield from _ingredients([value.__code__, value.__defaults__, named, cells], seen, names)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in (*LIBRARIES, *sys.stdlib_module_names):
            named = [vars(value)[name] for name in names if name in vars(value)]
            yield from _ingredients([each for each in named if each is not value], seen, names)
    elif isinstance(value, list | tuple):
        yield len(value), getattr(value, "_fields", None)
        for item in value:
            yield from _ingredients(item, seen, names)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif callable(value):
        yield getattr(value, "__name__", None), getattr(value, "_fields", None)
    else:
        yield value


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _digest(parts: list[object]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).hexdigest().encode()


@contextmanager
def _never_failing() -> Iterator[None]:
    try:
        yield
    except Exception:  # whatever is wrong with the store, compiling gives the same code
        logger.debug("the store of compiled kernels was passed over", exc_info=True)
