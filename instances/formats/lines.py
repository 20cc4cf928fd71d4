"""Lines of numbers, as SDPA and graph files hold them, with errors that name the line."""

import re
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from instances.building.coordinates import Indices
from instances.cone import Array
from instances.errors import InputError

_NUMBER = re.compile(r"[+-]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)([ed][+-]?[0-9]+)?|nan|inf(inity)?)", re.I)
_COMMENT = re.compile(r"""["*#%!](?<!\S.).*""")
_FORTRAN_EXPONENT = re.compile(r"[dD](?<=[0-9.].)(?=[+-]?[0-9])")
_PUNCTUATION = str.maketrans(
    dict.fromkeys(",;{}()[]\t\v\f\xa0\u2009\u202f\u200b\ufeff", " ") | {"\u2212": "-"}
)
_NOT_FINITE = "NaN or Inf; every number must be finite"


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def quoted(text: str) -> str:
    """A user's text for a message: short, and with control characters spelled out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


class Lines:
    """The lines of a file without comments and punctuation, and a reading position."""

    def __init__(self, text: str, source: str) -> None:
        if not text or text.isspace():
            raise InputError(f"{source}, line 1: the file is empty; copy it again")
        self.source, self.text = source, text
        plain = _COMMENT.sub("", text.translate(_PUNCTUATION))
        self._lines = _FORTRAN_EXPONENT.sub("e", plain).split("\n")
        self.number = 0  # of the line last read, from 1

    @property
    def notes(self) -> tuple[str, ...]:
        if self._lines[-1][-1:].isdigit():
            return ("the last line has no line end; check that its last number is not cut off",)
        return ()

    def where(self, line: int | None = None) -> str:
        return f"{self.source}, line {line or max(self.number, 1)}"

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.where(line)}: {cause}")

    def ahead(self) -> Iterator[tuple[int, list[str]]]:
        """The number and the words of each unread line that is not blank."""
        for index in range(self.number, len(self._lines)):
            if words := self._lines[index].replace("=", " = ").split():
                yield index + 1, words

    def words(self, what: str) -> list[str]:
        """Read one line."""
        for self.number, words in self.ahead():  # noqa: B020
            return words
        raise self.error(f"the file ends before {what}; it is cut off, so copy it again")

    def whole(self, word: str, what: str, least: int | None = None) -> int:
        """A whole number on the current line."""
        value = float(word) if is_number(word) else np.nan
        if not value.is_integer() or (least is not None and value < least):
            bound = "" if least is None else f", at least {least}"
            raise self.error(f"{what} must be a whole number{bound}, not {quoted(word)}")
        return int(Decimal(word))

    def take(self, keyword: str) -> "Lines":
        """Remove the unread lines that begin with this letter, and return them without it."""
        taken = copy(self)
        taken._lines = [""] * len(self._lines)
        for index in range(self.number, len(self._lines)):
            if (line := self._lines[index].lstrip())[:1].lower() == keyword:
                taken._lines[index], self._lines[index] = line[1:], ""
        return taken

    def stream(self) -> tuple[Array, Indices]:
        """Read all other numbers, however many a line holds. Each comes with its line's number."""
        rest = self._lines[self.number :]
        counts = [len(line.split()) for line in rest]
        numbers = np.repeat(np.arange(len(rest)) + self.number + 1, counts)
        try:
            values = np.loadtxt([" ".join(rest) + " 0"], ndmin=1, comments=None)[:-1]  # never empty
        except ValueError:
            raise self._first_fault(()) from None
        table = NumberRows(self, values, numbers)
        table.refuse(~np.isfinite(values), _NOT_FINITE)
        return table.values, numbers

    def table(self, layouts: Sequence[str], count: int | None = None) -> "NumberRows":
        """Read `count` lines, or all. They share one of `layouts`, each a list of column names."""
        rest = self._lines[self.number :]
        filled = np.fromiter((bool(line.strip()) for line in rest), bool, len(rest))
        numbers = (np.flatnonzero(filled) + self.number + 1)[:count]
        if count is not None and len(numbers) < count:
            raise self.error(
                f"{count:,} lines should follow, and there are {len(numbers):,}; the file is cut "
                "off, so copy it again"
            )
        if not len(numbers):
            return NumberRows(self, np.empty((0, len(layouts[0].split()))), numbers)
        try:
            values = np.loadtxt(rest[: numbers[-1] - self.number], ndmin=2, comments=None)
        except ValueError:
            raise self._first_fault(layouts) from None
        if all(values.shape[1] != len(layout.split()) for layout in layouts):
            raise self._first_fault(layouts)
        table = NumberRows(self, values, numbers)
        table.refuse(~np.isfinite(values), _NOT_FINITE)
        self.number = self.number if count is None else int(numbers[-1])
        return table

    def _first_fault(self, layouts: Sequence[str]) -> InputError:
        for line, words in self.ahead():
            shown = quoted(" ".join(words))
            if word := next((word for word in words if not is_number(word)), None):
                return self.error(
                    f"{quoted(word)} in {shown} is not a real number; correct the line, or start "
                    "a comment with *",
                    line,
                )
            matching = [layout for layout in layouts if len(layout.split()) == len(words)]
            if layouts and not matching:
                if len(words) > len(layouts[0].split()):
                    hint = "the decimal mark must be a point"
                elif any(later.strip() for later in self._lines[line:]):
                    hint = "complete the line"
                else:
                    hint = "is the file cut off?"
                expected = " or ".join(f"`{layout}`" for layout in layouts)
                return self.error(
                    f"expected {expected}, found {len(words)} numbers in {shown}; {hint}", line
                )
            layouts = matching
        return self.error("the lines that follow are not a table of numbers; check the file")


@dataclass(frozen=True)
class NumberRows:
    """One row of `values` a line, and the lines' `numbers`."""

    lines: Lines
    values: Array
    numbers: Indices

    def error(self, row: int, cause: str) -> InputError:
        return self.lines.error(cause, int(self.numbers[row]))

    def refuse(self, bad: NDArray[np.bool_], cause: str) -> None:
        """Name the first row in which `bad`, a column or a whole table, holds."""
        if bad.any():
            raise self.error(int(np.nonzero(bad)[0][0]), cause)

    def indices(self, column: int, what: str, least: int, most: int | Indices) -> Indices:
        """A column of whole numbers from `least` to `most`."""
        values = self.values[:, column]
        bad = (values < least) | (values > most) | (values != np.floor(values))
        if bad.any():
            row = int(bad.argmax())
            raise self.error(
                row,
                f"{what} {values[row]:.15g} is out of range: the header allows the whole numbers "
                f"{least} to {np.broadcast_to(most, values.shape)[row]}; correct one of the two",
            )
        return values.astype(np.int64)

    def weighted(self, values: Array, weights: Array) -> Array:
        """Matrix entries as svec coordinates."""
        with np.errstate(over="ignore"):
            values = values * weights
        self.refuse(
            np.isinf(values), "the value overflows when multiplied by sqrt(2); scale the data"
        )
        return values

    def without_mirrors(self, place: Indices, lower: NDArray[np.bool_], values: Array) -> Indices:
        """One row for each `place`. Only (i, j) and (j, i) with equal values may share one.

        Other programs add repeated entries, or keep the last, so no reading of them is safe.
        """
        order = np.lexsort((lower, place))
        first, second = order[:-1], order[1:]
        same = place[first] == place[second]
        clash = same & ((lower[first] == lower[second]) | (values[first] != values[second]))
        if clash.any():
            index = np.flatnonzero(clash)[np.maximum(first, second)[clash].argmin()]
            earlier, later = sorted((first[index], second[index]))
            raise self.error(
                later,
                f"repeats the entry of line {self.numbers[earlier]}, and could mean their sum or "
                "either one; keep one line with the value you mean",
            )
        return np.delete(order, np.flatnonzero(same) + 1)
