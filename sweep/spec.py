"""The spec of a sweep: what may be written, and the one form in which it is then held."""

import math
from collections.abc import Callable, Iterable, Mapping, Sized
from contextlib import suppress
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from instances import SDP, InputError
from solvers import Method, Options, Start, Stop
from sweep.planning.starts import parse_init

MAX_RUNS = 100_000  # every commit rewrites runs.parquet, which takes under a second at this size


@dataclass(frozen=True, eq=False)
class Spec:
    """A grid of runs: instances x sigma x starts x methods. The fields are the keys of a spec file.

    Each axis takes one value or several, and is a tuple afterwards. Python may also give `SDP`,
    `Start`, `Method` and `Stop` objects. Relative paths start at `base`.
    """

    instances: Any
    sigma: Any = 1.0
    init: Any = "gaussian"
    seeds: Any = 0
    start_scale: Any = 1.0
    method: Any = "admm"
    projection: Any = "auto"
    stop: Any = field(default_factory=Stop)
    base: Path = field(default_factory=Path.cwd, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "base", Path(self.base))
        for key, read in _AXES.items():
            object.__setattr__(self, key, _axis(key, getattr(self, key), read))
        projection: Any = self.projection
        projection = projection.strip().lower() if isinstance(projection, str) else projection
        object.__setattr__(self, "projection", Options(projection=projection).projection)
        object.__setattr__(self, "stop", _stop(self.stop))
        self.require_size(len(self.instances))

    @classmethod
    def from_table(cls, table: Mapping[str, Any], base: Path) -> "Spec":
        known = [each.name for each in fields(cls) if each.name != "base"]
        _require_known(table, known, "", dict.fromkeys(_STOP_KEYS, "under [stop]"))
        if "instances" not in table:
            raise InputError('instances is missing; add a line such as instances = ["bqp:n=10"]')
        return cls(**table, base=base)

    def require_size(self, instances: int) -> None:
        gaussians = len(self.seeds) * len(self.start_scale)
        starts = sum(gaussians if init == "gaussian" else 1 for init in self.init)
        axes = {
            "instances": instances,
            "sigmas": len(self.sigma),
            "starts": starts,
            "methods": len(self.method),
        }
        if (runs := math.prod(axes.values())) > MAX_RUNS:
            product = " x ".join(f"{size:,} {name}" for name, size in axes.items() if size > 1)
            raise InputError(f"the grid has {runs:,} runs ({product}), {_OVER_LIMIT}")


_OVER_LIMIT = f"and the limit is {MAX_RUNS:,}; split it into several sweeps"
_STOP_KEYS = [each.name for each in fields(Stop)]


def _axis(key: str, given: Any, read: Callable[[Any], list[Any]]) -> tuple[Any, ...]:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    is_many = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    try:
        values: list[Any] = []
        for item in given if is_many else [given]:
            values += read(item)
            _require_few(values)
        if not values:
            raise InputError("the list is empty; give at least one value")
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return tuple(dict.fromkeys(values))


def _require_few(values: Sized) -> None:
    if len(values) > MAX_RUNS:
        raise InputError(f"there are {len(values):,} values or more, {_OVER_LIMIT}")


def _require_known(
    table: Mapping[str, Any], known: list[str], place: str, elsewhere: Mapping[str, str]
) -> None:
    for key in table:
        if key in known:
            continue
        if key in elsewhere:
            raise InputError(f"{key} belongs {elsewhere[key]}; move it there")
        close = get_close_matches(str(key), known, n=1)
        hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(known)}"
        raise InputError(f"unknown key {key!r}{place}; {hint}")


def _unquoted(given: Any) -> Any:
    """The number in a text, as a command line or a template gives it; anything else as it is."""
    for kind in (int, float) if isinstance(given, str) else ():
        with suppress(ValueError):
            return kind(given)
    return given


def _real(given: Any) -> float:
    """NaN for what is not a number."""
    given = _unquoted(given)
    try:
        is_number = isinstance(given, Real) and not isinstance(given, bool)
        return float(given) if is_number else math.nan
    except OverflowError:
        return math.nan


def _positive(given: Any) -> float:
    if not 0 < (value := _real(given)) < math.inf:
        raise InputError(f"{given!r} is not a positive, finite number")
    return value


def _whole(given: Any, least: int) -> int:
    """Also 1e6, which TOML reads as a float."""
    given = _unquoted(given)
    is_whole = isinstance(given, Integral) or (isinstance(given, float) and given.is_integer())
    if isinstance(given, bool) or not is_whole or not least <= given < 2**63:
        raise InputError(f"{given!r} is not a whole number from {least} to 2^63 - 1")
    return int(given)


def _arguments(table: Mapping[str, Any], key: str, names: tuple[str, ...]) -> list[Any]:
    _require_known(table, [key], "", {})
    values = table.get(key)
    if not isinstance(values, list | tuple) or len(values) != len(names):
        raise InputError(f"write {{ {key} = [{', '.join(names)}] }}")
    return list(values)


def _instances(given: Any) -> list[Any]:
    if not isinstance(given, str | PathLike | SDP):
        raise InputError(f"{given!r} is not a path, paper:NAME or a generator; put it in quotes")
    return [given]


def _sigmas(given: Any) -> list[Any]:
    if isinstance(given, str) and given.strip().lower() == "paper":
        return ["paper"]
    if not isinstance(given, Mapping):
        return [_positive(given)]
    first, last, count = _arguments(given, "logspace", ("first exponent", "last exponent", "count"))
    if not all(abs(_real(exponent)) <= 300 for exponent in (first, last)):
        raise InputError("logspace takes exponents of ten, from -300 to 300")
    _require_few(steps := range(_whole(count, 1)))
    # Rounded to 12 digits, so that a finer grid, or another machine, meets the same run ids.
    first, width = _real(first), (_real(last) - _real(first)) / max(len(steps) - 1, 1)
    return [float(f"{10 ** round(first + step * width, 13):.12g}") for step in steps]


def _seeds(given: Any) -> list[Any]:
    if not isinstance(given, Mapping):
        return [_whole(given, 0)]
    first, end = (_whole(each, 0) for each in _arguments(given, "range", ("first", "last + 1")))
    _require_few(seeds := range(first, end))
    return list(seeds)


def _methods(given: Any) -> list[Any]:
    if not isinstance(given, str | Mapping | Method):
        raise InputError(f'{given!r} is not a method; write "admm" or {{ name = "admm", ... }}')
    return [Method.parse(given)]


def _stop(given: Any) -> Stop:
    if isinstance(given, Stop):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"stop must be a table, [stop], with {', '.join(_STOP_KEYS)}")
    above = dict.fromkeys([*_AXES, "projection"], "above the line [stop]")
    _require_known(given, _STOP_KEYS, " under [stop]", above)
    limits = {key: _unquoted(value) for key, value in given.items()}
    if isinstance(count := limits.get("max_iter"), float) and count.is_integer():
        limits["max_iter"] = int(count)
    return Stop(**limits)


_AXES: dict[str, Callable[[Any], list[Any]]] = {
    "instances": _instances,
    "sigma": _sigmas,
    "init": lambda given: [given if isinstance(given, Start) else parse_init(given)],
    "seeds": _seeds,
    "start_scale": lambda given: [_positive(given)],
    "method": _methods,
}
