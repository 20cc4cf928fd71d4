"""`mine.py:Name:key=value,key=value`, and the types of those values."""

import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from instances.errors import InputError

Value = bool | int | float | str | None  # what an option or a parameter may be: JSON's scalars

_REFERENCE = re.compile(r"(.+?\.py)\s*(?::\s*([^:]*?)\s*(?::(.*))?)?", re.I | re.S)
_WORDS: dict[str, Value] = {"true": True, "false": False, "none": None}


class Reference(NamedTuple):
    path: Path
    name: str
    listed: str


def reference(text: str, base: Path | None) -> Reference | None:
    """The parts of a reference to a user's file, or None if the text is something else."""
    if not (match := _REFERENCE.fullmatch(text.strip())):
        return None
    file, name, listed = match.groups("")
    if not name.isidentifier():
        raise InputError(f"{text}: name a function or class in the file, as in {file}:name")
    return Reference(Path(base or ".") / os.path.expanduser(file), name, listed)


def split_options(listed: str, owner: str) -> dict[str, str]:
    options: dict[str, str] = {}
    for item in filter(str.strip, listed.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or key in options:
            raise InputError(f"{owner}: give each option once, as key=value")
        options[key] = value
    return options


def literal(given: Any) -> Any:
    """The number or truth value that a text spells; anything else as it is."""
    if not isinstance(given, str):
        return given.item() if isinstance(given, np.generic) else given
    for kind in (int, float):
        with suppress(ValueError):
            return kind(given)
    return _WORDS.get(given.lower(), given)


def typed(given: Mapping[str, Any], kinds: Mapping[str, Any], owner: str) -> dict[str, Value]:
    """Each given option as a value of its annotated type, in the order of `kinds`."""
    names = {name.lower(): name for name in kinds}
    values = {}
    for key, value in given.items():
        name = key if key in kinds else names.get(str(key).lower())
        if name is None:
            takes = ", ".join(kinds) or "none"
            raise InputError(f"{owner} has no option {key!r}; it takes {takes}")
        if name in values:
            raise InputError(f"{owner}: give each option once, as key=value")
        values[name] = _convert(value, kinds[name], f"{owner}: {name}")
    return {name: values[name] for name in kinds if name in values}


def spelled_options(values: Mapping[str, Value]) -> str:
    """`:key=value,key=value`, which `split_options` reads back, or nothing."""
    texts = [v if isinstance(v, str) else str(v).lower() for v in values.values()]
    listed = ",".join(f"{key}={text}" for key, text in zip(values, texts, strict=True))
    return listed and f":{listed}"


def _convert(given: Any, kind: Any, what: str) -> Value:
    from pydantic import TypeAdapter, ValidationError
    from pydantic.errors import PydanticUserError

    try:
        adapter = TypeAdapter(kind)
    except PydanticUserError:
        adapter = TypeAdapter(Any)
    # The text "3" is first tried as a number, and then as a text.
    value, faults = literal(given), []
    whole = [int(value)] if isinstance(value, float) and value.is_integer() else []
    for candidate in (value, *whole, given):
        try:
            value = adapter.validate_python(candidate, strict=True)
            break
        except ValidationError as error:
            faults.append(error.errors()[0]["msg"].removeprefix("Input "))
    else:
        raise InputError(f"{what} is {given!r}, but {faults[0]}")
    if not isinstance(value, Value) or (isinstance(value, float) and not math.isfinite(value)):
        raise InputError(f"{what} must be a finite number, a text, true or false, not {given!r}")
    if isinstance(value, str) and "," in value:
        raise InputError(f"{what} cannot hold a comma, which separates options")
    return value
