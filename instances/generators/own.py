"""A user's own generator: a function that returns an SDP."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, get_type_hints

from instances.errors import InputError
from instances.modelling import from_cvxpy, is_model
from instances.sdp import SDP, Origin
from instances.usercode.code import Code
from instances.usercode.failures import UserCodeError, failure
from instances.usercode.references import Reference, Value, spelled_options, split_options, typed


class GeneratorError(UserCodeError):
    """The generator raised where it should have made the problem `name`."""

    def __init__(self, message: str, name: str = "", origin: Origin | None = None) -> None:
        super().__init__(message)
        self.name, self.origin = name, origin


@dataclass(frozen=True, eq=False)
class OwnGenerator:
    """The function with its checked `given` parameters. `origin` adds the defaults."""

    code: Code
    given: Mapping[str, Value]
    origin: Origin

    @classmethod
    def named(cls, reference: Reference) -> "OwnGenerator":
        code = Code.from_file(reference.path, reference.name)
        return cls._checked(code, split_options(reference.listed, code.label))

    @classmethod
    def of(cls, function: Callable[..., SDP]) -> "OwnGenerator":
        """From a function, or from `functools.partial(function, n=30)`."""
        if not isinstance(function, partial):
            return cls._checked(Code.from_object(function), {})
        try:
            bound = inspect.signature(function.func).bind_partial(
                *function.args, **function.keywords
            )
        except TypeError as error:
            raise InputError(f"{function}: {error}") from None
        if not all(isinstance(_plain(value), Value) for value in bound.arguments.values()):
            return cls._checked(Code.from_object(function), {})  # arrays make no columns
        return cls._checked(Code.from_object(function.func), bound.arguments)

    @classmethod
    def _checked(cls, code: Code, given: Mapping[str, Any]) -> "OwnGenerator":
        function, hints = code.get(), {}
        with suppress(InputError):  # a problem's id is its content; the code is for the record
            code = code.current() if code.live else code
        with suppress(NameError, TypeError):  # an annotation that cannot be read checks nothing
            hints = get_type_hints(function, include_extras=True)
        signature = inspect.signature(function).parameters.values()
        named = [p for p in signature if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        kinds = {p.name: hints.get(p.name, Any) for p in named}
        if any(p.kind is p.VAR_KEYWORD for p in signature):
            kinds |= {key: Any for key in given if key not in kinds}
        values = typed(given, kinds, code.label)
        if missing := [p.name for p in named if p.default is p.empty and p.name not in values]:
            raise InputError(f"{code.label} needs {missing[0]}; add :{missing[0]}=... to its name")
        defaults = {p.name: _plain(p.default) for p in named}
        parameters = {k: v for k, v in (defaults | values).items() if isinstance(v, Value)}
        return cls(code, values, Origin(code.label, parameters, code))

    @property
    def name(self) -> str:
        return self.code.label + spelled_options(self.given)

    def ref(self) -> str:
        """Text that `load` accepts from any folder, if the function has a file."""
        return f"{self.code.folder.as_posix()}/{self.name}"

    def build(self) -> SDP:
        try:
            problem = self.code.get()(**self.given)
        except (Exception, SystemExit) as error:
            raise GeneratorError(str(failure(self.name, error)), self.name, self.origin) from error
        if is_model(problem):
            problem = from_cvxpy(problem, name=self.name)
        if not isinstance(problem, SDP):
            raise InputError(
                f"{self.name} returned {type(problem).__name__}, and a generator must return an "
                "SDP or a CVXPY problem; make one with SDP.from_matrices"
            )
        return replace(problem, name=self.name, origin=self.origin)


def _plain(value: Any) -> Any:
    return value.item() if getattr(value, "shape", None) == () else value
