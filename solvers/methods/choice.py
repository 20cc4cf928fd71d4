"""The methods and their options."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from instances import InputError

MAX_MEMORY = 100  # Anderson keeps two vectors of length t for each remembered step


@dataclass(frozen=True)
class Method:
    """How a run iterates. The default is the paper's ADMM; build the others with `parse`."""

    name: str = "admm"
    scale: bool = False  # normalise the rows of A, then b and C
    relax: float = 1.0  # over-relaxation, in (0, 2)
    adapt: bool = False  # sigma follows the balance of the residuals
    freeze_after: int | None = None  # sigma stays fixed after this iteration
    memory: int = 0  # steps that Anderson acceleration remembers

    def __post_init__(self) -> None:
        def require(holds: bool, option: str, what: str) -> None:
            if not holds:
                value = getattr(self, option)
                raise InputError(f"method {self.name}: {option} must be {what}, not {value!r}")

        for option in ("scale", "adapt"):
            require(type(getattr(self, option)) is bool, option, "true or false")
        is_number = type(self.relax) in (int, float) and math.isfinite(self.relax)
        require(is_number and 0 < self.relax < 2, "relax", "a number between 0 and 2")
        object.__setattr__(self, "relax", float(self.relax))
        frozen = self.freeze_after
        require(frozen is None or (type(frozen) is int and frozen >= 0), "freeze_after", "a count")
        least = int(self.name == "anderson")
        fits = type(self.memory) is int and least <= self.memory <= MAX_MEMORY
        require(fits, "memory", f"a whole number from {least} to {MAX_MEMORY}")

    @classmethod
    def parse(cls, given: "str | Mapping[str, Any] | Method") -> "Method":
        """Read `anderson`, `admm:scale=true,relax=1.5` or `{"name": "admm", "scale": True}`."""
        if isinstance(given, Method):
            return given
        options = _split(given) if isinstance(given, str) else dict(given)
        name = str(options.pop("name", "")).strip().lower()
        if name not in METHODS:
            raise InputError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
        default, allowed = METHODS[name]
        for option in options:
            if option not in allowed:
                raise InputError(
                    f"method {name} has no option {option!r}; it takes {', '.join(allowed)}"
                )
        return replace(default, **options)

    @property
    def options(self) -> dict[str, Any]:
        """Every option that departs from the paper's ADMM; `Method(name, **options)` is `self`.

        This enters a run's id, so a new option, or a new default, leaves old ids as they are.
        """
        return self._departures(Method())

    @property
    def label(self) -> str:
        """The shortest text that `parse` turns into this method."""
        changed = self._departures(METHODS[self.name][0])
        listed = ",".join(f"{key}={str(value).lower()}" for key, value in changed.items())
        return f"{self.name}:{listed}" if listed else self.name

    @property
    def is_fixed_point(self) -> bool:
        """Whether every step is the paper's one-step map at one sigma, as its theory assumes."""
        return not self.adapt and self.relax == 1.0 and self.memory == 0

    def _departures(self, other: "Method") -> dict[str, Any]:
        mine = asdict(self)
        return {k: v for k, v in mine.items() if k != "name" and v != getattr(other, k)}


# name: (defaults, the options that a user may set)
METHODS: dict[str, tuple[Method, tuple[str, ...]]] = {
    "admm": (Method(), ("scale", "relax")),
    "adaptive": (Method("adaptive", adapt=True), ("scale", "relax", "freeze_after")),
    "anderson": (
        Method("anderson", scale=True, adapt=True, memory=15),
        ("scale", "adapt", "freeze_after", "memory"),
    ),
}


def _split(text: str) -> dict[str, Any]:
    name, _, listed = text.partition(":")
    options: dict[str, Any] = {"name": name}
    for item in filter(str.strip, listed.split(",")):
        key, equals, value = (part.strip().lower() for part in item.partition("="))
        if not equals or key in options:
            raise InputError(f"method {text!r}: give each option once, as key=value")
        options[key] = _value(value)
    return options


def _value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text, text)
