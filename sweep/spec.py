"""The spec of a sweep: what may be written, and the one form in which it is then held."""

import math
from collections.abc import Callable, Iterable, Mapping, Sized
from dataclasses import dataclass, fields
from difflib import get_close_matches
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from instances import SDP, InputError
from instances.modelling import is_model
from instances.usercode.references import literal
from solvers import Method, Options, Probe, Start, Stop
from solvers.methods.choice import MethodLike
from solvers.options import Projection, StopLike
from solvers.probes import ProbeLike, parse_probes
from solvers.solver import Instance
from solvers.starts import FromFile, FromRun, parse_init

MAX_RUNS = 100_000  # every commit rewrites runs.parquet, which takes under a second at this size
BEST = "best"  # the sigma that `predict` finds for each instance

T = TypeVar("T")
OneOrMany: TypeAlias = T | Iterable[T]
Table: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True, eq=False, init=False)
class Spec:
    """A grid of runs: instances x sigma x starts x methods. The arguments are a spec file's keys.

    Each axis takes one value or several, and is a tuple afterwards.

    Args:
        instances: Anything that `load` reads, and patterns such as `data/*.dat-s`.
        sigma: Numbers, `paper`, `best` (predicted), or `{"logspace": [first, last, count]}`.
        init: `gaussian`, `zero`, `file:PATH`, `run:DIR/RUN_ID`, or a `Start`.
        seeds: The seeds of the Gaussian starts.
        start_scale: Factors on the Gaussian starts.
        method: Anything that `Method.parse` reads, such as `anderson` or a `Rule` of your own.
        projection: `full` decomposes Z at every step.
        stop: A `Stop`, or a dict of its fields.
        probes: Functions of the iterate that every run logs, as `Probe` describes them.
        base: The folder at which relative paths start. The default is the current one.

    Example:
        Spec(["maxcut:n=30", "bqp:n=5"], sigma=[0.1, 1, 10], seeds=range(3), stop={"tol": 1e-8})
    """

    instances: tuple[Instance, ...]
    sigma: tuple[float | str, ...]
    init: tuple[str | Start | FromFile | FromRun, ...]
    seeds: tuple[int, ...]
    start_scale: tuple[float, ...]
    method: tuple[Method, ...]
    projection: Projection
    stop: Stop
    probes: tuple[Probe, ...]
    base: Path

    def __init__(
        self,
        instances: OneOrMany[Instance],
        sigma: OneOrMany[float | str | Table] = 1.0,
        init: OneOrMany[str | Start | Table] = "gaussian",
        seeds: OneOrMany[int | Table] = 0,
        start_scale: OneOrMany[float] = 1.0,
        method: "OneOrMany[MethodLike]" = "admm",
        projection: str = "auto",
        stop: "StopLike | None" = None,
        *,
        probes: "OneOrMany[ProbeLike]" = (),
        base: str | Path | None = None,
    ) -> None:
        folder = Path.cwd() if base is None else Path(base)
        vars(self).update(
            instances=_axis("instances", instances, _instances),
            sigma=read_sigmas(sigma),
            init=_axis("init", init, lambda given: [parse_init(given)]),
            seeds=_axis("seeds", seeds, _seeds),
            start_scale=_axis("start_scale", start_scale, lambda given: [_positive(given)]),
            method=_axis("method", method, lambda given: [Method.parse(given, folder)]),
            projection=Options(projection=projection).projection,
            stop=_stop({} if stop is None else stop),
            probes=parse_probes(probes, folder),
            base=folder,
        )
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


def _real(given: Any) -> float:
    """NaN for what is not a number."""
    given = literal(given)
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
    given = literal(given)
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
    if not (isinstance(given, str | PathLike | SDP) or callable(given) or is_model(given)):
        raise InputError(f"{given!r} is not a path, paper:NAME or a generator; put it in quotes")
    return [given]


def read_sigmas(given: Any) -> tuple[float | str, ...]:
    return _axis("sigma", given, _sigmas)


def _sigmas(given: Any) -> list[Any]:
    if isinstance(given, str) and given.strip().lower() in ("paper", BEST):
        return [given.strip().lower()]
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


def _stop(given: Any) -> Stop:
    if isinstance(given, Mapping):
        above = {each.name: "above the line [stop]" for each in fields(Spec)}
        _require_known(given, _STOP_KEYS, " under [stop]", above)
    elif not isinstance(given, Stop):
        raise InputError(f"stop must be a table, [stop], with {', '.join(_STOP_KEYS)}")
    return Stop.parse(given)
