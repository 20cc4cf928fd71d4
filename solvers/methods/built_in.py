"""The built-in methods, and the options that each takes."""

from collections.abc import Mapping
from typing import Any

from instances import InputError
from solvers.methods.adaptive import Adaptive
from solvers.methods.admm import Admm
from solvers.methods.anderson import Anderson
from solvers.methods.auto import Auto
from solvers.methods.halpern import Halpern
from solvers.methods.rule import Rule
from solvers.methods.scs import Scs

MAX_MEMORY = 100  # Anderson keeps two vectors of length t for each remembered step
MAX_RAMP = 1e12  # beyond this, X or sigma S would be lost in the rounding errors of Z

# name: (its class, the options that a user may set)
METHODS: dict[str, tuple[type[Rule], tuple[str, ...]]] = {
    "admm": (Admm, ("scale", "relax", "tau", "ramp", "ramp_after", "ramp_steps")),
    "adaptive": (Adaptive, ("scale", "relax", "freeze_after")),
    "anderson": (Anderson, ("scale", "adapt", "freeze_after", "memory")),
    "halpern": (Halpern, ("scale", "adapt")),
    "auto": (Auto, ("memory",)),
    "scs": (Scs, ()),
}
# The ids of these hold their options alone, from which the name follows. The others' hold the name.
TOLD_BY_OPTIONS = ("admm", "adaptive", "anderson")
# The paper's ADMM. A run's id holds the departures from it, so these values must never change.
PAPER: dict[str, Any] = {
    "scale": False,
    "relax": 1.0,
    "adapt": False,
    "freeze_after": None,
    "memory": 0,
    "tau": 1.0,
    "ramp": 1.0,
    "ramp_after": 0,
    "ramp_steps": 5000,
}


def defaults(name: str) -> dict[str, Any]:
    rule, allowed = METHODS[name]
    return PAPER | {"adapt": name == "adaptive"} | {key: getattr(rule, key) for key in allowed}


def checked_fields(name: str | None, given: dict[str, Any]) -> dict[str, Any]:
    """The fields of a built-in method. An option that it would not use is refused."""
    name = name or name_for(given)
    # Stored `options` leave out what is as in the paper's ADMM. They hold `rule` or `memory`.
    is_stored = given.pop("rule", None) == name or (name == "anderson" and "memory" in given)
    if unknown := [key for key in given if key not in PAPER]:
        raise no_option(name, unknown[0])
    held = (PAPER if is_stored else defaults(name)) | given

    def require(holds: bool, option: str, what: str) -> None:
        if not holds:
            raise InputError(f"method {name}: {option} must be {what}, not {held[option]!r}")

    for option in ("scale", "adapt"):
        require(type(held[option]) is bool, option, "true or false")
    for option in ("relax", "tau"):
        is_number = type(held[option]) in (int, float)
        require(is_number and 0 < held[option] < 2, option, "a number between 0 and 2")
        held[option] = float(held[option])
    require(1 in (held["relax"], held["tau"]), "relax", "1 where tau is not")
    fits = type(held["ramp"]) in (int, float) and 1 / MAX_RAMP <= held["ramp"] <= MAX_RAMP
    require(fits, "ramp", f"a factor from {1 / MAX_RAMP:g} to {MAX_RAMP:g}")
    held["ramp"] = float(held["ramp"])
    for option, least in (("ramp_after", 0), ("ramp_steps", 1)):
        if type(held[option]) is float and held[option].is_integer():
            held[option] = int(held[option])
        fits = type(held[option]) is int and held[option] >= least
        require(fits, option, f"a whole number of at least {least}")
    frozen, memory = held["freeze_after"], held["memory"]
    require(frozen is None or (type(frozen) is int and frozen >= 0), "freeze_after", "a count")
    if "memory" in METHODS[name][1]:
        fits = type(memory) is int and 1 <= memory <= MAX_MEMORY
        require(fits, "memory", f"a whole number from 1 to {MAX_MEMORY}")
    for option, fixed in defaults(name).items():
        if option not in METHODS[name][1] and held[option] != fixed:
            raise no_option(name, option)
    if held["ramp"] == 1:  # the control in a grid of ramps is the plain run, and has its id
        held |= {option: PAPER[option] for option in ("ramp_after", "ramp_steps")}
    return held | {"name": name}


def no_option(name: str, option: str) -> InputError:
    takes = ", ".join(METHODS[name][1]) or "none"
    return InputError(f"method {name} has no option {option!r}; it takes {takes}")


def name_for(options: Mapping[str, Any]) -> str:
    """The built-in method that these departures from the paper's ADMM make."""
    if "rule" in options:
        return str(options["rule"])
    return "anderson" if options.get("memory") else "adaptive" if options.get("adapt") else "admm"
