"""The one class that every method is: the paper's, the other built-in ones, and a user's."""

import sys
from collections import deque
from contextlib import suppress
from copy import deepcopy
from typing import Any, ClassVar, get_origin, get_type_hints

import numpy as np

from instances import SDP, InputError
from instances.cone import Array
from instances.usercode.references import Value, typed
from solvers.affine.step import AffineStep
from solvers.iterate import Iterate


class Rule:
    """A method: from the iterate and the paper's step T(Z), it chooses the next Z.

    Subclass it, and override `next_z`, `next_sigma` or both. As it stands it is the paper's ADMM.

    Options are class attributes with a type, as in a dataclass. They enter the run's id.
    Whatever else is stored on `self` is the method's memory, which checkpoints keep: arrays,
    numbers, texts, NumPy's random generators, and lists, tuples, deques and dicts of those.
    During a run, `self.problem` is the SDP.

    Example:
        class Inertial(sdpsweep.Rule):
            beta: float = 0.3  # an option
            last = None  # memory

            def next_z(self, iterate, TZ):
                last, self.last = self.last, TZ
                return TZ if last is None else TZ + self.beta * (TZ - last)

        sdpsweep.solve("maxcut:n=30", method=Inertial(beta=0.2))
    """

    # The projection's error against the length of the step. This one keeps a trajectory to five
    # digits and more.
    accuracy: ClassVar[float] = 5e-7
    # Attributes that `setup` makes anew and that are no memory, such as a factorisation.
    not_saved: ClassVar[tuple[str, ...]] = ()

    problem: SDP
    affine: AffineStep  # `apply` is A, `adjoint` is A*, and `solve` is (A A*)^-1

    def __init__(self, **options: Any) -> None:
        vars(self).update(checked_options(type(self), options))

    def setup(self) -> None:
        """Called when a run starts or resumes. After it, saved memory replaces what it has set."""

    def first_sigma(self, sigma: float) -> float:
        """The penalty of the first step, given the one that was asked for."""
        return sigma

    def next_sigma(self, iterate: Iterate) -> float:
        """The penalty of the coming step. If it is another, X, y and S stay and Z is restated."""
        return iterate.sigma

    def next_z(self, iterate: Iterate, TZ: Array) -> Array | tuple[Array, Array]:
        """The next Z, or the next Z and y. `TZ` is where the paper's step goes; you may keep it.

        Without a y, the run takes the y that goes with T(Z), plus the least-squares fit of
        sigma A* y to Z - T(Z). Only the residuals depend on y, and never a later Z.
        """
        return TZ

    @property
    def keeps_step(self) -> bool:
        """Whether `next_z` is always T(Z), which the loop then forms in place without asking."""
        return type(self).next_z is Rule.next_z

    @property
    def keeps_sigma(self) -> bool:
        """Whether `next_sigma` never changes sigma, so that the loop need not ask."""
        return type(self).next_sigma is Rule.next_sigma


def option_types(rule: type[Rule]) -> dict[str, Any]:
    """The annotated class attributes that a subclass adds, but for `ClassVar`s and `_private`s."""
    kinds: dict[str, Any] = {}
    for each in reversed(rule.__mro__):
        annotations = {} if each is Rule else getattr(each, "__annotations__", {})
        for name, kind in annotations.items():
            if isinstance(kind, str):  # under `from __future__ import annotations`
                kind = _evaluated(kind, each)
            is_shared = kind is ClassVar or get_origin(kind) is ClassVar
            if not (is_shared or name.startswith("_") or hasattr(Rule, name) or _is_array(kind)):
                kinds[name] = kind
    return kinds


def checked_options(rule: type[Rule], given: dict[str, Any]) -> dict[str, Value]:
    """Every option of the class with its value, given or default."""
    kinds, owner = option_types(rule), f"method {rule.__name__}"
    defaults = {name: getattr(rule, name) for name in kinds if hasattr(rule, name)}
    if untyped := [key for key in given if key not in kinds and key in vars(rule)]:
        raise InputError(f"{owner}: {untyped[0]} is an option only if the class gives it a type")
    values = typed(given, kinds, owner)
    values |= typed({k: v for k, v in defaults.items() if k not in values}, kinds, owner)
    if missing := [name for name in kinds if name not in values]:
        raise InputError(f"{owner} needs a value for its option {missing[0]}")
    return {name: values[name] for name in kinds}


def with_own_containers(rule: Rule) -> Rule:
    """A list or an array on the class would be shared by all runs, and saved by none."""
    for name in dir(type(rule)):
        value = getattr(type(rule), name, None)
        if isinstance(value, list | dict | set | deque | np.ndarray) and not name.startswith("__"):
            vars(rule).setdefault(name, deepcopy(value))
    return rule


def _evaluated(text: str, owner: type) -> Any:
    holder = type("Holder", (), {"__annotations__": {"it": text}})
    names = vars(sys.modules.get(owner.__module__, sys.modules["builtins"]))
    with suppress(NameError, AttributeError, TypeError):
        return get_type_hints(holder, dict(names), include_extras=True)["it"]
    return Any


def _is_array(kind: Any) -> bool:
    """An annotation such as `np.ndarray | None` declares memory: no spec could give its value."""
    return any(word in repr(kind).lower() for word in ("ndarray", "list", "dict", "deque", "tuple"))
