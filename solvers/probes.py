"""Probes: a user's functions of the iterate, whose values are logged beside the residuals."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from instances import InputError
from instances.errors import require_count
from instances.usercode.code import Code
from instances.usercode.failures import UserCodeError, failure
from instances.usercode.references import reference, split_options, typed
from solvers.iterate import Iterate
from solvers.state import PROBE_DTYPE, ProbeLog

ProbeLike: TypeAlias = "str | Mapping[str, Any] | Probe | Callable[[Iterate], float]"


@dataclass(frozen=True, init=False)
class Probe:
    """A function of the `Iterate` that returns a number, and how often to call it.

    A bare function, or a text such as `mine.py:trace:stride=10`, does as well.

    Args:
        function: The function.
        stride: Call it at the iterations that are multiples of this.
        name: Its name in the table of values. The default is the function's.

    Example:
        size = Probe(lambda iterate: np.linalg.norm(iterate.y), stride=10, name="norm_y")
        solve("maxcut:n=30", probes=[size]).probes
    """

    function: Code
    stride: int = 1
    name: str = ""

    def __init__(
        self, function: Callable[[Iterate], float] | Code, stride: int = 1, name: str = ""
    ) -> None:
        if not (isinstance(function, Code) or callable(function)):
            raise InputError(f"{function!r} is not a probe; give a function, or mine.py:function")
        code = function if isinstance(function, Code) else Code.from_object(function)
        require_count(f"the stride of probe {code.name}", stride, 1)
        vars(self).update(function=code, stride=int(stride), name=str(name) or code.name)

    @classmethod
    def parse(cls, given: ProbeLike, base: Path | None = None) -> "Probe":
        """Read `mine.py:trace:stride=10`, a table with `name` and `stride`, or a function."""
        if isinstance(given, Probe):
            return given
        if not isinstance(given, str | Mapping):
            return cls(given)
        options = {"name": given} if isinstance(given, str) else dict(given)
        text = str(options.pop("name", ""))
        if not (own := reference(text, base)):
            raise InputError(f"{text!r} is not a probe; name a function as mine.py:function")
        code, owner = Code.from_file(own.path, own.name), f"probe {text!r}"
        code.get()  # a misspelt name is refused now, and not by every run
        options |= split_options(own.listed, owner)
        values: dict[str, Any] = typed(options, {"stride": int, "name": str}, owner)
        return cls(code, **values)

    @property
    def options(self) -> dict[str, Any]:
        """What enters a run's id."""
        code = self.function
        return {
            "code": code.digest,
            "function": code.name,
            "stride": self.stride,
            "name": self.name,
        }

    def current(self) -> "Probe":
        """The probe with its code, and its id, as they are now."""
        return Probe(self.function.current(), self.stride, self.name)


def parse_probes(given: "ProbeLike | Iterable[ProbeLike]", base: Path | None) -> tuple[Probe, ...]:
    """One probe or several, each once, by name."""
    is_many = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    items: Any = given if is_many else [given]
    named: dict[str, Probe] = {}
    for probe in (Probe.parse(item, base) for item in items):
        if named.setdefault(probe.name, probe) != probe:
            raise InputError(
                f"two probes are named {probe.name!r}; give one another name, as "
                "mine.py:function:name=other or Probe(function, name='other')"
            )
    return tuple(named[name] for name in sorted(named))


class ProbeValues:
    """Calls a run's probes, and holds their values until they are taken."""

    def __init__(self, probes: Iterable[Probe]) -> None:
        self._probes = [(probe, probe.function.get()) for probe in probes]
        self._rows: list[tuple[int, str, float]] = []

    def record(self, iterate: Iterate) -> None:
        for probe, function in self._probes:
            if iterate.iteration % probe.stride == 0:
                try:
                    value = function(iterate)
                except (Exception, SystemExit) as error:
                    raise failure(f"probe {probe.name}", error) from error
                self._rows.append((iterate.iteration, probe.name, _number(value, probe)))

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
