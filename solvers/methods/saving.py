"""A method's memory as plain arrays, so that a checkpoint needs no pickle.

Each array is stored under a name of its own. `memory` holds, as UTF-8 bytes, the JSON that tells
how the attributes are made of those arrays and of plain values.
"""

import json
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from instances.usercode.failures import UserCodeError
from solvers.methods.rule import Rule

MEMORY = "memory"
_SEQUENCES = {"list": list, "tuple": tuple, "set": set}


def save_memory(rule: Rule) -> dict[str, Any]:
    arrays: dict[str, Any] = {}

    def encoded(value: Any, name: str) -> Any:
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            arrays[key := f"{MEMORY}_{name}"] = np.array(value)
            return {"array" if isinstance(value, np.ndarray) else "scalar": key}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, np.random.Generator):
            return {"generator": encoded(value.bit_generator.state, name)}
        if type(value) is dict:
            return {"dict": encoded(list(value.items()), name)}
        if type(value) in (*_SEQUENCES.values(), deque):
            items = [encoded(item, f"{name}.{index}") for index, item in enumerate(value)]
            return {type(value).__name__: [items, getattr(value, "maxlen", None)]}
        attribute = name.partition(".")[0]
        raise UserCodeError(
            f"method {type(rule).__name__}: self.{attribute} holds a {type(value).__name__}, which "
            "a checkpoint cannot keep; store arrays, numbers, or lists and dicts of them. If "
            f"setup() makes it anew, add not_saved = ({attribute!r},) to the class"
        )

    skipped = {"problem", "affine", *rule.not_saved}
    plan = {name: encoded(value, name) for name, value in vars(rule).items() if name not in skipped}
    return arrays | {MEMORY: np.frombuffer(json.dumps(plan).encode(), np.uint8)} if plan else {}


def restore_memory(rule: Rule, arrays: Mapping[str, Any]) -> None:
    def decoded(plan: Any) -> Any:
        if not isinstance(plan, dict):
            return plan
        [(kind, content)] = plan.items()
        if kind in ("array", "scalar"):
            return np.array(arrays[content]) if kind == "array" else arrays[content][()]
        if kind == "dict":
            return dict(decoded(content))
        if kind == "generator":
            state = decoded(content)
            source = getattr(np.random, state["bit_generator"])()
            source.state = state
            return np.random.Generator(source)
        items = map(decoded, content[0])
        return deque(items, content[1]) if kind == "deque" else _SEQUENCES[kind](items)

    if MEMORY in arrays:
        plan = json.loads(arrays[MEMORY].tobytes())
        vars(rule).update({name: decoded(value) for name, value in plan.items()})
