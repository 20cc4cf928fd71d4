"""`Method`: the name of a rule with its options, as a value that can be compared and stored."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, TypeAlias

from instances import InputError
from instances.usercode.code import Code
from instances.usercode.failures import users_code
from instances.usercode.references import Value, literal, reference, spelled_options, split_options
from solvers.methods.adaptive import Adaptive
from solvers.methods.admm import Admm
from solvers.methods.anderson import Anderson
from solvers.methods.rule import Rule, checked_options, option_types

MAX_MEMORY = 100  # Anderson keeps two vectors of length t for each remembered step

# name: (its class, the options that a user may set)
METHODS: dict[str, tuple[type[Rule], tuple[str, ...]]] = {
    "admm": (Admm, ("scale", "relax")),
    "adaptive": (Adaptive, ("scale", "relax", "freeze_after")),
    "anderson": (Anderson, ("scale", "adapt", "freeze_after", "memory")),
}
# The paper's ADMM. A run's id holds the departures from it, so these values must never change.
PAPER: dict[str, Any] = {
    "scale": False,
    "relax": 1.0,
    "adapt": False,
    "freeze_after": None,
    "memory": 0,
}

MethodLike: TypeAlias = "str | Mapping[str, Any] | Method | Rule | type[Rule]"


@dataclass(frozen=True, init=False)
class Method:
    """How a run iterates: a built-in method or your own `Rule`, with its options.

    Wherever a method is asked for, its text does as well. `Method()` is the paper's ADMM.

    Args:
        name: `admm`, `adaptive` or `anderson`, or any text that `parse` reads. Without a name,
            the options tell which method it is.
        scale: Normalise the rows of A, then b and C.
        relax: Over-relaxation, between 0 and 2. Not for `anderson`.
        adapt: Let sigma follow the balance of the residuals.
        freeze_after: Keep sigma fixed after this iteration.
        memory: The steps that `anderson` remembers. If it is given here, `scale` and `adapt` are
            off unless they are given too.

    Example:
        Method("anderson") == Method.parse("anderson")
        Method("admm", relax=1.5) == Method.parse("admm:relax=1.5")
    """

    name: str = "admm"
    scale: bool = False
    relax: float = 1.0
    adapt: bool = False
    freeze_after: int | None = None
    memory: int = 0
    # A user's class, and every option of it with its value.
    code: Code | None = field(default=None, repr=False)
    own_options: tuple[tuple[str, Value], ...] = field(default=(), repr=False)

    def __init__(self, name: str | None = None, *values: Any, **options: Any) -> None:
        options |= zip(PAPER, values, strict=False)
        if options.get("code"):
            held = {"name": name, **PAPER, **options}
        elif name is not None and (":" in name or name not in METHODS):
            held = vars(Method.parse({"name": name, **options} if options else name))
        else:
            options = {k: v for k, v in options.items() if k not in ("code", "own_options")}
            held = _built_in(name, options)
        for each in fields(self):
            object.__setattr__(self, each.name, held.get(each.name, each.default))

    @classmethod
    def parse(cls, given: MethodLike, base: Path | None = None) -> "Method":
        """Read a method in any of its forms.

        Args:
            given: A text such as `anderson`, `admm:scale=true,relax=1.5` or
                `mine.py:Inertial:beta=0.3`; a table such as `{"name": "admm", "scale": True}`; or
                a subclass of `Rule`, or an instance of one.
            base: The folder at which a relative path starts. The default is the current one.
        """
        if isinstance(given, Method):
            return given
        if isinstance(given, Rule):
            values = {name: getattr(given, name) for name in option_types(type(given))}
            return _own(Code.from_object(type(given)), values)
        if isinstance(given, type):
            return _own(Code.from_object(given), {})
        if not isinstance(given, str | Mapping):
            raise InputError(
                f'{given!r} is not a method; write "admm", {{ name = "admm", ... }} or a subclass '
                "of sdpsweep.Rule"
            )
        options = {"name": given} if isinstance(given, str) else dict(given)
        text = str(options.pop("name", ""))
        if own := reference(text, base):
            listed = split_options(own.listed, f"method {text!r}")
            return _own(Code.from_file(own.path, own.name), listed | options)
        name, _, rest = (part.strip() for part in text.lower().partition(":"))
        if name not in METHODS:
            raise InputError(
                f"unknown method {name!r}; choose from {', '.join(METHODS)}, or name a class of "
                "your own as mine.py:Name"
            )
        options |= {k: literal(v) for k, v in split_options(rest, f"method {text!r}").items()}
        allowed = METHODS[name][1]
        if unknown := [option for option in options if option not in allowed]:
            raise InputError(
                f"method {name} has no option {unknown[0]!r}; it takes {', '.join(allowed)}"
            )
        return cls(name, **(_defaults(name) | options))

    @property
    def options(self) -> dict[str, Any]:
        """What enters a run's id: each option that departs from the paper's ADMM.

        For a user's method it is the id of the code, the class and all of its options.
        """
        if self.code:
            return {
                "code": self.code.digest,
                "class": self.code.name,
                "own": dict(self.own_options),
            }
        return self._departures(PAPER)

    @property
    def label(self) -> str:
        """The text that `parse` turns into this method."""
        if self.code:
            return self.code.label + spelled_options(dict(self.own_options))
        return self.name + spelled_options(self._departures(_defaults(self.name)))

    @property
    def is_fixed_point(self) -> bool:
        """Whether every step is the paper's one-step map at one sigma, as its theory assumes."""
        return self.name == "admm" and self.relax == 1.0 and not self.code

    def current(self) -> "Method":
        """The method with a user's code, and its id, as they are now."""
        return _own(self.code.current(), dict(self.own_options)) if self.code else self

    def rule(self) -> Rule:
        """A new instance of the method's class. For a user's method, this runs the user's code."""
        if self.code:
            with users_code(f"method {self.label}"):
                return self.code.get()(**dict(self.own_options))
        kind = METHODS[self.name][0]
        rule = kind.__new__(kind)  # the options are checked already
        vars(rule).update({key: getattr(self, key) for key in METHODS[self.name][1]})
        return rule

    def _departures(self, other: Mapping[str, Any]) -> dict[str, Any]:
        return {key: getattr(self, key) for key in PAPER if getattr(self, key) != other[key]}


def _own(code: Code, given: dict[str, Any]) -> Method:
    rule = code.get()
    if not (isinstance(rule, type) and issubclass(rule, Rule)):
        raise InputError(f"{code.label} is no method; make it a subclass of sdpsweep.Rule")
    hooks = ("next_z", "next_sigma", "first_sigma")
    if all(getattr(rule, hook) is getattr(Rule, hook) for hook in hooks):
        raise InputError(
            f"{code.label} would be the paper's ADMM under another name; give it a method "
            "next_z(self, iterate, TZ) or next_sigma(self, iterate)"
        )
    return Method(code.label, code=code, own_options=tuple(checked_options(rule, given).items()))


def _defaults(name: str) -> dict[str, Any]:
    rule, allowed = METHODS[name]
    return PAPER | {"adapt": name == "adaptive"} | {key: getattr(rule, key) for key in allowed}


def _built_in(name: str | None, given: dict[str, Any]) -> dict[str, Any]:
    """The fields of a built-in method. An option that it would not use is refused."""
    if unknown := [key for key in given if key not in PAPER]:
        raise InputError(f"method {name or 'admm'} has no option {unknown[0]!r}")
    name = name or name_for(given)
    # Stored `options` leave out what is as in the paper's ADMM, and always hold `memory`.
    held = (PAPER if name == "anderson" and "memory" in given else _defaults(name)) | given

    def require(holds: bool, option: str, what: str) -> None:
        if not holds:
            raise InputError(f"method {name}: {option} must be {what}, not {held[option]!r}")

    for option in ("scale", "adapt"):
        require(type(held[option]) is bool, option, "true or false")
    relax, frozen, memory = held["relax"], held["freeze_after"], held["memory"]
    is_number = type(relax) in (int, float) and math.isfinite(relax)
    require(is_number and 0 < relax < 2, "relax", "a number between 0 and 2")
    require(frozen is None or (type(frozen) is int and frozen >= 0), "freeze_after", "a count")
    if name == "anderson":
        fits = type(memory) is int and 1 <= memory <= MAX_MEMORY
        require(fits, "memory", f"a whole number from 1 to {MAX_MEMORY}")
    for option, fixed in _defaults(name).items():
        if option not in METHODS[name][1] and held[option] != fixed:
            raise InputError(
                f"method {name} has no option {option!r}; it takes {', '.join(METHODS[name][1])}"
            )
    return held | {"name": name, "relax": float(relax)}


def name_for(options: Mapping[str, Any]) -> str:
    """The built-in method that these departures from the paper's ADMM make."""
    return "anderson" if options.get("memory") else "adaptive" if options.get("adapt") else "admm"
