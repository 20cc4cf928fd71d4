"""Probes: functions of the iterate, whose values are logged beside the residuals."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from instances import InputError
from instances.cone import Array
from instances.errors import require_count
from instances.usercode.code import Code
from instances.usercode.failures import UserCodeError, failure
from instances.usercode.references import reference, split_options, typed
from solvers.iterate import Iterate
from solvers.state import PROBE_DTYPE, ProbeLog
from solvers.steps import STEP_PROBES, Trail

ALL_STEPS = "steps"  # stands for all the built-in probes

ProbeLike: TypeAlias = "str | Mapping[str, Any] | Probe | Callable[[Iterate], float]"


@dataclass(frozen=True, init=False)
class Probe:
    """A function of the `Iterate` that returns a number, and how often to call it.

    A bare function, or a text such as `mine.py:trace:stride=10`, does as well. The text `steps`,
    or `steps:stride=10`, stands for all four built-in probes.

    Args:
        function: The function, or a built-in probe: `step_x`, `step_s`, `angle_x` or `angle_s`.
        stride: Call it at the iterations that are multiples of this.
        name: Its name in the table of values. The default is the function's.

    Example:
        size = Probe(lambda iterate: np.linalg.norm(iterate.y), stride=10, name="norm_y")
        solve("maxcut:n=30", probes=[size]).probes
    """

    function: Code | str
    stride: int = 1
    name: str = ""

    def __init__(
        self, function: Callable[[Iterate], float] | Code | str, stride: int = 1, name: str = ""
    ) -> None:
        held = Code.from_object(function) if callable(function) else function
        if not (isinstance(held, Code) or (isinstance(held, str) and held in STEP_PROBES)):
            raise InputError(
                f"{function!r} is not a probe; name a function as mine.py:function, or choose "
                f"from {', '.join([ALL_STEPS] * (function != ALL_STEPS) + list(STEP_PROBES))}"
            )
        own_name = held if isinstance(held, str) else held.name
        require_count(f"the stride of probe {own_name}", stride, 1)
        vars(self).update(function=held, stride=int(stride), name=str(name) or own_name)

    @classmethod
    def parse(cls, given: ProbeLike, base: Path | None = None) -> "Probe":
        """Read `mine.py:trace:stride=10`, a table with `name` and `stride`, or a function."""
        if isinstance(given, Probe):
            return given
        if not isinstance(given, str | Mapping):
            return cls(given)
        options = {"name": given} if isinstance(given, str) else dict(given)
        text = str(options.pop("name", ""))
        function: Code | str
        if own := reference(text, base):
            function, listed = Code.from_file(own.path, own.name), own.listed
            function.get()  # a misspelt name is refused now, and not by every run
        else:
            name, _, listed = text.partition(":")
            function = cls(name.strip().lower()).function
        options |= split_options(listed, owner := f"probe {text!r}")
        values: dict[str, Any] = typed(options, {"stride": int, "name": str}, owner)
        return cls(function, **values)

    @property
    def options(self) -> dict[str, Any]:
        """What enters a run's id."""
        code = self.code
        which = (
            {"code": code.digest, "function": code.name} if code else {"function": self.function}
        )
        return {**which, "stride": self.stride, "name": self.name}

    @property
    def code(self) -> Code | None:
        """The user's function. A built-in probe has none."""
        return None if isinstance(self.function, str) else self.function

    @property
    def label(self) -> str:
        """The text that `parse` turns into this probe."""
        function = self.code.label if self.code else self.function
        return f"{function}:stride={self.stride},name={self.name}"

    def current(self) -> "Probe":
        """The probe with its code, and its id, as they are now."""
        return Probe(self.code.current(), self.stride, self.name) if self.code else self


def parse_probes(given: "ProbeLike | Iterable[ProbeLike]", base: Path | None) -> tuple[Probe, ...]:
    """One probe or several, each once, by name."""
    is_many = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    items: Any = given if is_many else [given]
    named: dict[str, Probe] = {}
    for probe in (Probe.parse(each, base) for item in items for each in _spelled_out(item)):
        if named.setdefault(probe.name, probe) != probe:
            raise InputError(
                f"two probes are named {probe.name!r}; give one another name, as "
                "mine.py:function:name=other or Probe(function, name='other')"
            )
    return tuple(named[name] for name in sorted(named))


def _spelled_out(given: ProbeLike) -> list[ProbeLike]:
    table = {"name": given} if isinstance(given, str) else given
    if isinstance(table, Mapping):
        name, colon, listed = str(table.get("name")).partition(":")
        if name.strip().lower() == ALL_STEPS:
            return [{**table, "name": each + colon + listed} for each in STEP_PROBES]
    return [given]


class ProbeValues:
    """Calls a run's probes, and holds their values until they are taken.

    `first` gives the iterate at which the run starts or resumes, and
    `saved` is the `extra` of its state.
    """

    def __init__(
        self, probes: Sequence[Probe], first: Callable[[], Iterate], saved: Mapping[str, Array]
    ) -> None:
        built_in = [
            (each.function, each.stride) for each in probes if isinstance(each.function, str)
        ]
        self.trail = trail = Trail(built_in, saved)
        if built_in:
            trail.follow(first())
        self._probes = [
            (each, each.code.get() if each.code else partial(trail.value, str(each.function)))
            for each in probes
        ]
        self._rows: list[tuple[int, str, float]] = []

    def record(self, iterate: Iterate) -> None:
        for probe, function in self._probes:
            if iterate.iteration % probe.stride == 0:
                try:
                    value = function(iterate)
                except (Exception, SystemExit) as error:
                    raise failure(f"probe {probe.name}", error) from error
                self._rows.append((iterate.iteration, probe.name, _number(value, probe)))
        self.trail.follow(iterate)

    def take(self) -> ProbeLog:
        rows, self._rows = self._rows, []
        return np.array(rows, dtype=PROBE_DTYPE)


def _number(value: Any, probe: Probe) -> float:
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if not isinstance(value, Real):
        raise UserCodeError(
            f"probe {probe.name} returned {type(value).__name__}, and a probe must return one real "
            "number; return float('nan') where there is none"
        )
    return float(value)
