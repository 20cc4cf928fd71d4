"""Tables are grouped by name. So a second instance, or an edited method, gets a suffix."""

import json
from typing import Any

from analysis.folder.format import RunRow

SUFFIX_DIGITS = 6


class Names:
    """The names that a folder has given so far."""

    def __init__(self) -> None:
        self._instances: dict[str, str] = {}
        self._taken: set[str] = set()
        self._first_codes: dict[str, str] = {}

    def of(self, run: RunRow, keep: bool = False) -> dict[str, Any]:
        """A run's `instance` and `method`. With `keep`, it is in the folder and keeps its own."""
        instance = self.instance(run["instance_id"], run["instance"])
        method = self._method(run["method"], run["method_options"])
        return {} if keep else {"instance": instance, "method": method}

    def instance(self, digest: str | None, name: str) -> str:
        if digest and digest not in self._instances:
            name = name.encode(errors="backslashreplace").decode()  # as Parquet will hold it
            self._instances[digest] = name + _suffix(digest) if name in self._taken else name
            self._taken.add(self._instances[digest])
        return self._instances[digest] if digest else name

    def _method(self, label: str, options_text: str) -> str:
        if '"code"' not in options_text or "code" not in (options := json.loads(options_text)):
            return label
        name, code = options["class"], options["code"]
        file = label.partition(f":{name}")[0] + ":" if f":{name}" in label else ""
        # A label that has its suffix keeps it, and leaves the plain one to other code.
        if label.endswith(_suffix(code)) and self._first_codes.get(file + name) != code:
            return label
        is_first = self._first_codes.setdefault(file + name, code) == code
        return label.removesuffix(_suffix(code)) + ("" if is_first else _suffix(code))


def _suffix(digest: str) -> str:
    return f"#{digest[:SUFFIX_DIGITS]}"
