"""The Conic Benchmark Format, versions 1 to 4, with linear and PSD cones."""

from dataclasses import replace
from itertools import islice

import numpy as np
import scipy.sparse as sp

from instances.building import limits
from instances.building.conic import ConicProgram
from instances.building.coordinates import Indices, coordinate, weight
from instances.building.relaxation import INTEGER, RANK_ONE, relaxed
from instances.cone import Array, Block, Cone
from instances.formats.cbf_cones import Stretch, arrange, read_stretches
from instances.formats.lines import Lines, is_number, quoted
from instances.sdp import SDP

_LATEST_VERSION = 4
# For each section of entries, the sections that declare its rows and its columns. None stands for
# the objective among rows, and for the constant among columns.
_ENTRIES = {
    "OBJACOORD": (None, "VAR"),
    "OBJFCOORD": (None, "PSDVAR"),
    "ACOORD": ("CON", "VAR"),
    "FCOORD": ("CON", "PSDVAR"),
    "BCOORD": ("CON", None),
    "HCOORD": ("PSDCON", "VAR"),
    "DCOORD": ("PSDCON", None),
}
_DROPPED = {"INT": INTEGER, "PSDVARRANK1": RANK_ONE, "PSDCONRANK1": RANK_ONE}
_REFUSED = {
    "POWCONES": "declares power cones, and only linear and PSD cones are supported",
    "POW*CONES": "declares dual power cones, and only linear and PSD cones are supported",
    "CHANGE": "begins another problem; save each problem in a file of its own",
}


def is_cbf(lines: Lines) -> bool:
    return any(words[0].upper() == "VER" for _, words in islice(lines.ahead(), 1))


def read_cbf(lines: Lines, name: str) -> SDP:
    file = _Sections(lines)
    problem = file.program(name).translate().problem
    return relaxed(replace(problem, notes=problem.notes + lines.notes), file.dropped)


class _Sections:
    """Reads every section. A scalar is one coordinate, and a PSD matrix its svec."""

    def __init__(self, lines: Lines) -> None:
        self.lines, self.sign, self.constant = lines, 0, 0.0
        self.scalars: dict[str, list[Stretch]] = {"VAR": [], "CON": []}
        self.matrices = {"PSDVAR": Cone(()), "PSDCON": Cone(())}
        self.entries: dict[str, tuple[Indices, Indices, Array]] = {}
        self.dropped = dict.fromkeys(_DROPPED.values(), 0)
        seen = set()
        while any(lines.ahead()):
            words = lines.words("a keyword")
            if (keyword := " ".join(words).upper()) in seen:
                raise lines.error(f"{keyword} stands a second time; join the two sections")
            seen.add(keyword)
            self._read(keyword, words)
        if not self.sign:
            raise lines.error("the file has no OBJSENSE; add it, followed by MIN or MAX")

    def program(self, name: str) -> ConicProgram:
        """The variables are VAR, then PSDVAR. Their own cones act on rows of an identity."""
        n = self._size("VAR") + self._size("PSDVAR")
        heights = [n, self._size("CON"), self._size("PSDCON"), 1]
        limits.require_at_most(self.lines.source, sum(heights), limits.MAX_COORDINATES, "rows")
        top = dict(zip(("CON", "PSDCON", None), np.cumsum(heights), strict=False))
        left = {"VAR": 0, "PSDVAR": self._size("VAR"), None: n}
        parts = [(np.arange(n), np.arange(n), np.ones(n))]
        for keyword, (rows, columns, values) in self.entries.items():
            row, column = _ENTRIES[keyword]
            parts.append((rows + top[row], columns + left[column], values))
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        whole = sp.csr_array((values, (rows, columns)), shape=(sum(heights), n + 1))

        stretches = []
        for scalars, matrices in (("VAR", "PSDVAR"), ("CON", "PSDCON")):
            stretches += self.scalars[scalars]
            stretches += [Stretch("PSD", block.length) for block in self.matrices[matrices].blocks]
        selection, equalities, cone = arrange(stretches)
        kept = selection @ whole[:-1]
        kept.eliminate_zeros()
        c, h = self.sign * whole[-1:, :n].toarray().ravel(), kept[:, n:].toarray().ravel()
        constant = self.sign * self.constant
        if not n or not len(h):
            missing = "constraint" if n else "variable"
            raise self.lines.error(f"the file declares no {missing}; it is cut off, or no SDP")
        return ConicProgram(name, c, constant, kept[:, :n], h, equalities, cone, self.sign)

    def _read(self, keyword: str, words: list[str]) -> None:
        lines = self.lines
        if keyword in _ENTRIES:
            self.entries[keyword] = self._entries(keyword)
        elif keyword in self.scalars:
            self.scalars[keyword] = read_stretches(lines, keyword)
        elif keyword in self.matrices:
            count = self._count(f"the length of {keyword}", limits.MAX_BLOCKS)
            orders = [self._count("a matrix order", least=1) for _ in range(count)]
            if orders:
                blocks = (Block("psd", order) for order in orders)
                self.matrices[keyword] = limits.checked_cone(lines.where(), blocks)
        elif keyword in _DROPPED:
            count = self._count(f"the length of {keyword}")
            self.dropped[_DROPPED[keyword]] += len(lines.table(["index"], count).values)
        elif keyword == "VER":
            if (version := self._count("the version", least=1)) > _LATEST_VERSION:
                raise lines.error(f"CBF {version} is newer than {_LATEST_VERSION}, the last known")
        elif keyword == "OBJSENSE":
            sense = " ".join(lines.words("MIN or MAX"))
            if sense.upper() not in ("MIN", "MAX"):
                raise lines.error(f"expected MIN or MAX, found {quoted(sense)}")
            self.sign = 1 if sense.upper() == "MIN" else -1
        elif keyword == "OBJBCOORD":
            self.constant = float(lines.table(["value"], 1).values[0, 0])
        elif keyword in _REFUSED:
            raise lines.error(f"{keyword} {_REFUSED[keyword]}")
        else:
            hint = "the count of the section above is too small" if is_number(words[0]) else ""
            raise lines.error(
                f"expected a keyword of CBF, found {quoted(' '.join(words))}; "
                + (hint or "correct the line, or start a comment with #")
            )

    def _count(self, what: str, most: int = limits.MAX_NONZEROS, least: int = 0) -> int:
        count = self.lines.whole(" ".join(self.lines.words(what)), what, least)
        limits.require_at_most(self.lines.where(), count, most, f"as {what}")
        return count

    def _size(self, keyword: str) -> int:
        if keyword in self.matrices:
            return self.matrices[keyword].t
        return sum(stretch.length for stretch in self.scalars[keyword])

    def _entries(self, keyword: str) -> tuple[Indices, Indices, Array]:
        """A line has the row's and the column's index, a place in the one matrix, and a value."""
        axes = [axis for axis in _ENTRIES[keyword] if axis]
        has_matrix = any(axis in self.matrices for axis in axes)
        layout = " ".join([*axes, *(["row", "column"] if has_matrix else []), "value"])
        count = self._count(f"the length of {keyword}")
        if count and (absent := [axis for axis in axes if not self._size(axis)]):
            raise self.lines.error(f"{keyword} needs a section {absent[0]} before it")
        table = self.lines.table([layout], count)
        values, lower = table.values[:, -1], np.zeros(count, dtype=bool)
        places: dict[str | None, Indices] = {None: np.zeros(count, dtype=np.int64)}
        for column, axis in enumerate(axes):
            if axis in self.scalars or not count:
                places[axis] = table.indices(column, axis, 0, self._size(axis) - 1)
                continue
            cone = self.matrices[axis]
            block = table.indices(column, axis, 0, len(cone.blocks) - 1)
            last = np.array([each.size - 1 for each in cone.blocks])[block]
            i, j = table.indices(-3, "row", 0, last), table.indices(-2, "column", 0, last)
            places[axis], lower = coordinate(cone, block, i, j), i > j
            values = table.weighted(values, weight(i, j))
        rows, columns = (places[axis] for axis in _ENTRIES[keyword])
        keep = table.without_mirrors(rows * (columns.max(initial=0) + 1) + columns, lower, values)
        return rows[keep], columns[keep], values[keep]
