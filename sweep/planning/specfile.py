"""Reading a spec file."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from instances import InputError
from instances.files.reading import read_text
from sweep.spec import Spec

MAX_SPEC_BYTES = 16 << 20  # room for 100,000 paths; a larger file is something else


def read_spec(path: str | Path) -> tuple[Spec, str]:
    """The spec in a TOML file, and the file's text."""
    path = Path(path).expanduser()
    if path.is_file() and path.stat().st_size > MAX_SPEC_BYTES:
        raise InputError(f"{path}: a spec may have {MAX_SPEC_BYTES >> 20} MiB; is this the file?")
    text = read_text(path)
    with errors_prefixed_with(path):
        try:
            table = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not valid TOML: {error}{_hint(text, error)}") from None
        return Spec.from_table(_lower_keys(table), path.absolute().parent), text


@contextmanager
def errors_prefixed_with(path: str | Path) -> Iterator[None]:
    """Put the spec file's name before any complaint about its content."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _lower_keys(value: Any) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    table = {}
    for key, item in value.items():
        if (name := key.strip().lower().replace("-", "_")) in table:
            raise InputError(f"the key {name} is given twice; remove one")
        table[name] = _lower_keys(item)
    return table


def _hint(text: str, error: Exception) -> str:
    if any(quote in text for quote in "\u201c\u201d\u2018\u2019"):
        return "; replace its curly quotes with straight ones"
    if any(space in text for space in "\u00a0\u202f\u200b"):
        return "; replace its non-breaking or invisible spaces with plain ones"
    if "\\" in str(error) or "hex value" in str(error):
        return "; write paths with / or between single quotes"
    return "; text needs quotes, and a list needs [brackets] and commas"
