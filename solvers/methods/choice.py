"""`Method`: the name of a rule with its options, as a value that can be compared and stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from inspect import signature
from pathlib import Path
from typing import Any, TypeAlias

from instances import InputError
from instances.usercode.code import Code
from instances.usercode.failures import users_code
from instances.usercode.references import Value, literal, reference, spelled_options, split_options
from solvers.methods.built_in import (
    METHODS,
    PAPER,
    TOLD_BY_OPTIONS,
    checked_fields,
    defaults,
    no_option,
)
from solvers.methods.rule import Rule, checked_options, option_types, with_own_containers
from solvers.methods.scs import import_scs

MethodLike: TypeAlias = "str | Mapping[str, Any] | Method | Rule | type[Rule]"


@dataclass(frozen=True, init=False)
class Method:
    """How a run iterates: a built-in method or your own `Rule`, with its options.

    Wherever a method is asked for, its text does as well. `Method()` is the paper's ADMM.

    Args:
        name: `admm`, `adaptive`, `anderson`, `halpern`, `auto` or `scs`, or any text that `parse`
            reads. Without a name, the options tell which of the first three it is.
        scale: Normalise the rows of A, then b and C.
        relax: Over-relaxation, between 0 and 2. Not for `anderson`.
        adapt: Let sigma follow the balance of the residuals.
        freeze_after: Keep sigma fixed after this iteration.
        memory: The steps that `anderson` remembers. If it is given here, `scale` and `adapt` are
            off unless they are given too.
        tau: The dual step length of `admm`, between 0 and 2.
        ramp: A factor by which `admm` changes sigma, in equal ratios from step to step.
        ramp_after: The last iteration before the ramp.
        ramp_steps: The iterations that the ramp takes. 1 makes it a jump.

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
    tau: float = 1.0
    ramp: float = 1.0
    ramp_after: int = 0
    ramp_steps: int = 5000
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
            held = checked_fields(name, options)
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
            method = _own(Code.from_object(type(given)), values)
            if lost := [k for k in vars(given) if k not in values and k not in vars(method.rule())]:
                raise InputError(
                    f"method {method.label}: {lost[0]} was set on the object, but is no option; "
                    f"declare it in the class with a type, as in {lost[0]}: float = 1.0"
                )
            return method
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
            raise no_option(name, unknown[0])
        if "ramp" not in options and {"ramp_after", "ramp_steps"} & set(options):
            raise InputError(f"method {text!r}: give the ramp's factor too, as in ramp=10")
        return cls(name, **(defaults(name) | options))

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
        named = {} if self.name in TOLD_BY_OPTIONS else {"rule": self.name}
        return named | self._departures(PAPER)

    @property
    def label(self) -> str:
        """The text that `parse` turns into this method."""
        if self.code:
            return self.code.label + spelled_options(dict(self.own_options))
        return self.name + spelled_options(self._departures(defaults(self.name)))

    @property
    def is_fixed_point(self) -> bool:
        """Whether every step is the paper's one-step map at one sigma, as its theory assumes."""
        return self.name == "admm" and self.relax == self.tau == self.ramp == 1 and not self.code

    def current(self) -> "Method":
        """The method with a user's code, and its id, as they are now."""
        if self.name == "scs":
            import_scs()
        return _own(self.code.current(), dict(self.own_options)) if self.code else self

    def rule(self) -> Rule:
        """A new instance of the method's class. For a user's method, this runs the user's code."""
        if self.code:
            with users_code(f"method {self.label}"):
                return with_own_containers(self.code.get()(**dict(self.own_options)))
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
    if not is_dataclass(rule) and list(signature(rule).parameters) not in ([], ["options"]):
        raise InputError(
            f"{code.label}: the arguments of __init__ are no options; declare each in the class "
            "with a type, as in beta: float = 0.3, and make the rest in setup(self)"
        )
    hooks = ("next_z", "next_sigma", "first_sigma")
    if all(getattr(rule, hook) is getattr(Rule, hook) for hook in hooks):
        raise InputError(
            f"{code.label} would be the paper's ADMM under another name; give it a method "
            "next_z(self, iterate, TZ) or next_sigma(self, iterate)"
        )
    return Method(code.label, code=code, own_options=tuple(checked_options(rule, given).items()))
