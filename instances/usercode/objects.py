"""What a live function or class does, as a digest: its code, and every value that the code names.

A notebook's cell has no file, and an imported file may have been edited since. So the objects
themselves are read. Line numbers and comments do not count; installed packages count by name.
"""

import dis
import hashlib
import inspect
import site
import sys
import sysconfig
import textwrap
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from instances.errors import InputError
from instances.usercode.files import MODULE_PREFIX, OUR_NAMES, OUR_ROOT

_ATOMS = (type(None), type(...), bool, int, float, complex, str, bytes)
_LOADS = ("LOAD_GLOBAL", "LOAD_NAME")
# What Python, and the dataclass decorator, write into a class by themselves.
_GENERATED = {"__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "_abc_impl"}
_GENERATED |= {"__dataclass_fields__", "__dataclass_params__", "__slotnames__"}


def is_users(module: str | None) -> bool:
    """Whether a module is the user's own, and neither Python's, ours nor an installed one."""
    if module is None or module == "__main__" or module.startswith(MODULE_PREFIX):
        return True
    top = module.partition(".")[0]
    if module not in sys.modules:
        return top not in sys.stdlib_module_names
    if not (file := getattr(sys.modules[module], "__file__", None)):
        return top not in sys.stdlib_module_names and not hasattr(sys.modules[module], "__path__")
    path = Path(file).resolve()
    if top in OUR_NAMES and path.is_relative_to(OUR_ROOT):
        return False
    return "site-packages" not in path.parts and not any(map(path.is_relative_to, _libraries()))


@cache
def _libraries() -> list[Path]:
    places = [sysconfig.get_path("stdlib"), *site.getsitepackages()]
    return [Path(place).resolve() for place in places]


class Fingerprint:
    """The `digest` of an object, the user's `modules` that it draws on, and its `source`."""

    def __init__(self, target: Any) -> None:
        self.modules: set[str] = set()
        self._sha, self._definitions = hashlib.sha256(), list[Any]()
        self._seen: dict[int, tuple[int, Any]] = {}  # it holds each value, so no id is used twice
        try:
            self._add(target)
        except (TypeError, RecursionError) as error:
            raise InputError(
                f"{getattr(target, '__name__', target)} uses a value that cannot be identified or "
                f"sent to another process ({error}); make that value inside the function"
            ) from None
        self.digest = self._sha.hexdigest()[:16]

    @property
    def source(self) -> str:
        """The definitions as Python still has them, for the record."""
        texts = []
        for each in reversed(self._definitions):
            with suppress(OSError, TypeError, SyntaxError):
                text = textwrap.dedent(inspect.getsource(each))
                texts.append(f"# {each.__qualname__}\n{text}")
        return "\n\n".join(texts)

    def _add(self, value: Any) -> None:
        if type(value) in _ATOMS:
            self._sha.update(f"{value!r};".encode(errors="backslashreplace"))
        elif type(value) in (tuple, list):
            self._sha.update(f"{type(value).__name__}{len(value)}(".encode())
            for item in value:
                self._add(item)
        elif id(value) in self._seen:
            self._add(f"again {self._seen[id(value)][0]}")
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add(self._parts(value))

    def _parts(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            if not is_users(value.__name__):
                return value.__name__
            self.modules.add(value.__name__)
            return [item for item in vars(value).items() if not item[0].startswith("__")]
        if isinstance(value, type | FunctionType):
            return self._definition(value)
        if isinstance(value, CodeType):
            counts = value.co_argcount, value.co_kwonlyargcount
            return value.co_code, value.co_consts, value.co_names, value.co_varnames, counts
        if isinstance(value, np.ndarray) and value.dtype != object:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
        if isinstance(value, property):
            return value.fget, value.fset
        if type(value) in (set, frozenset):
            return sorted(Fingerprint(item).digest for item in value)
        for wrapped in ("py_func", "__wrapped__", "attrname"):  # numba, a cache, a cached property
            if wrapped in dir(value):
                return type(value), getattr(value, "func" if wrapped == "attrname" else wrapped)
        if isinstance(value, np.ufunc):
            return value.__name__
        recipe = value.__reduce_ex__(4)  # as for a copy: a maker, its arguments, state and items
        if isinstance(recipe, str):
            return recipe
        return recipe[:3], [list(items or ()) for items in recipe[3:5]]

    def _definition(self, value: Any) -> Any:
        is_closure = getattr(value, "__closure__", None) and "<locals>" in value.__qualname__
        if not is_users(value.__module__):
            return value.__module__, value.__qualname__, _cells(value) if is_closure else None
        self.modules.add(value.__module__)
        self._definitions.append(value)
        if isinstance(value, type):
            members = [item for item in vars(value).items() if item[0] not in _GENERATED]
            return value.__name__, value.__bases__, members
        known = value.__globals__
        named = [(name, known[name]) for name in sorted(_names(value.__code__)) if name in known]
        return value.__code__, value.__defaults__, value.__kwdefaults__, _cells(value), named


def _cells(function: FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that has no value yet
            values.append(cell.cell_contents)
    return values


def _names(code: CodeType) -> set[str]:
    """The global names that the code, or code inside it, loads."""
    loads = [each for each in dis.get_instructions(code) if each.opname in _LOADS]
    inner = [_names(each) for each in code.co_consts if isinstance(each, CodeType)]
    return {each.argval for each in loads if not each.argval.startswith("__")}.union(*inner)
