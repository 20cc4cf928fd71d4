"""One function or class of a user's, with an id that changes whenever its code does."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import cloudpickle

from instances.errors import InputError
from instances.usercode.failures import users_code
from instances.usercode.files import SourceImporter, read_sources, sources_digest
from instances.usercode.objects import Fingerprint, is_users

RECORD = "definitions.txt"  # stands for the file of an object that has none


@dataclass(frozen=True)
class Code:
    """`name` in `file`, or with no `file` a live object. Only `get` runs anything.

    `sources` is the text that a results folder keeps, by relative path.
    """

    file: str
    name: str
    digest: str
    sources: Mapping[str, str] = field(compare=False, repr=False)
    folder: Path = field(default=Path(), compare=False, repr=False)
    live: Any = field(default=None, compare=False, repr=False)

    @classmethod
    def from_file(cls, path: Path, name: str) -> "Code":
        path = Path(os.path.abspath(path))
        if not path.is_file():
            raise InputError(f"{path}: no such file; a path in a spec starts at the spec's folder")
        sources = read_sources(path)
        return cls(path.name, name, sources_digest(sources), sources, path.parent)

    @classmethod
    def from_object(cls, target: Any) -> "Code":
        """Enough to run it in this process. A sweep, which needs its id, asks for `current`."""
        name = getattr(target, "__name__", type(target).__name__)
        return cls("", name, f"object {id(target)}", {}, live=target)

    @property
    def label(self) -> str:
        return f"{self.file}:{self.name}" if self.file else self.name

    def current(self) -> "Code":
        """The function or class with its id as of now: its file, or a global, may have changed.

        An object that still matches the file it came from gets the id that a spec gives it.
        """
        if self.live is None:
            return Code.from_file(self.folder / self.file, self.name) if self.file else self
        found, home = Fingerprint(self.live), getattr(self.live, "__module__", None) or "__main__"
        file = getattr(sys.modules.get(home), "__file__", None)
        if file and home != "__main__" and "." not in home and is_users(home):
            with suppress(InputError):
                code = Code.from_file(Path(file), self.name)
                is_whole = all(f"{n.replace('.', '/')}.py" in code.sources for n in found.modules)
                if is_whole and Fingerprint(code.get()).digest == found.digest:
                    return replace(code, live=self.live)
        return Code("", self.name, found.digest, {RECORD: found.source}, live=self.live)

    def get(self) -> Any:
        """The function or class. Its file is run if this process has not run it yet."""
        if self.live is not None:
            return self.live
        if not self.file:
            raise InputError(
                f"the results folder has no copy of {self.name} that it can run: it was a Python "
                "object with no file of its own, or the copy was changed; pass it again"
            )
        with users_code(self.file):
            module = SourceImporter(self.sources, self.folder).module(self.file)
        if not callable(found := getattr(module, self.name, None)):
            names = {name.lower(): name for name, each in vars(module).items() if callable(each)}
            close = get_close_matches(self.name.lower(), names, n=1)
            hint = f"did you mean {names[close[0]]}?" if close else "check the name"
            raise InputError(
                f"{self.folder / self.file} has no function or class {self.name!r}; {hint}"
            )
        return found

    def __reduce__(self) -> Any:
        """A live object travels whole, since another node has none of the user's modules."""
        packed = None
        if self.live is not None and not self.file:
            with _by_value(Fingerprint(self.live).modules):
                packed = cloudpickle.dumps(self.live)
        return _arrived, (self.file, self.name, self.digest, self.sources, self.folder, packed)

    def __deepcopy__(self, memo: Any) -> "Code":
        return self


def _arrived(*fields: Any) -> Code:
    file, name, digest, sources, folder, packed = fields
    return Code(file, name, digest, sources, folder, packed and cloudpickle.loads(packed))


@contextmanager
def _by_value(names: set[str]) -> Iterator[None]:
    new = (names & set(sys.modules)) - cloudpickle.list_registry_pickle_by_value()
    for name in new:
        cloudpickle.register_pickle_by_value(sys.modules[name])
    try:
        yield
    finally:
        for name in new:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])
