"""The SDPA formats. Their F0, F_i and c are the standard form's -C, A_i and b."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, takewhile

import numpy as np
import scipy.sparse as sp

from instances.building import limits
from instances.building.coordinates import Indices, coordinate, weight
from instances.building.relaxation import INTEGER, RANK_ONE, relaxed
from instances.cone import Array, Block, Cone
from instances.errors import InputError
from instances.formats.lines import Lines, NumberRows, is_number, quoted
from instances.formats.sdpa_dense import dense_matrices
from instances.sdp import SDP

_ENTRY = "matrix block row column value"
# SCIP-SDP's extension: a heading, and then one line `*INDEX` for each variable or block.
_SECTION = re.compile(r"\*[^\S\n]*((?i:INTEGER|RANK1))\b")
_MEMBER = re.compile(r"^[^\w\n]*\*[^\S\n]*\d+[^\w\n]*(?:\*.*)?$", re.M)
_DROPPED = {"INTEGER": INTEGER, "RANK1": RANK_ONE}


def is_sdpa(lines: Lines) -> bool:
    return any(is_number(words[0]) for _, words in islice(lines.ahead(), 1))


def read_sdpa(lines: Lines, name: str) -> SDP:
    """A sparse or a dense file. They have the same header."""
    cone, b = _header(lines)
    width = next((len(words) for _, words in lines.ahead()), 0)
    if width not in (0, len(_ENTRY.split())):
        return _problem(lines, name, cone, b, dense_matrices(lines, len(b), cone))
    try:
        return _problem(lines, name, cone, b, *_sparse_matrices(lines, len(b), cone))
    except InputError:
        # A dense row may have five numbers too. A faulty sparse file must not pass for dense, so
        # beside the right count that takes symmetric matrices, or braces.
        if "{" in lines.text or any(each.kind == "psd" and each.size > 1 for each in cone.blocks):
            with suppress(InputError):
                return _problem(lines, name, cone, b, dense_matrices(lines, len(b), cone))
        raise


def read_sparse_sdpa(lines: Lines, name: str) -> SDP:
    cone, b = _header(lines)
    try:
        return _problem(lines, name, cone, b, *_sparse_matrices(lines, len(b), cone))
    except InputError as error:
        try:
            dense_matrices(lines, len(b), cone)
        except InputError:
            raise error from None
        raise InputError(f"{error}. If the file is dense SDPA, end its name in .dat") from None


def _header(lines: Lines) -> tuple[Cone, Array]:
    m = _count(lines, "constraints", limits.MAX_CONSTRAINTS)
    cone = _cone(lines, _count(lines, "blocks", limits.MAX_BLOCKS))
    return cone, _objective(lines, m, cone)


def _problem(
    lines: Lines, name: str, cone: Cone, b: Array, F: sp.csr_array, notes: tuple[str, ...] = ()
) -> SDP:
    dropped = dict.fromkeys(_DROPPED.values(), 0)
    _, *sections = _SECTION.split(lines.text)
    for heading, body in zip(sections[::2], sections[1::2], strict=True):
        dropped[_DROPPED[heading.upper()]] += len(_MEMBER.findall(body))
    return relaxed(SDP(name, cone, F[1:], b, -F[:1].toarray(), -1, notes + lines.notes), dropped)


def _sparse_matrices(lines: Lines, m: int, cone: Cone) -> tuple[sp.csr_array, tuple[str, ...]]:
    """F0 to Fm as rows, in svec coordinates, and notes."""
    table = lines.table([_ENTRY])
    matrix = table.indices(0, "matrix", 0, m)
    block = table.indices(1, "block", 1, len(cone.blocks)) - 1
    sizes = np.array([each.size for each in cone.blocks])[block]
    i, j = table.indices(2, "row", 1, sizes) - 1, table.indices(3, "column", 1, sizes) - 1
    diagonal = np.array([each.kind != "psd" for each in cone.blocks])[block]
    table.refuse(
        diagonal & (i != j),
        "an off-diagonal entry in a diagonal block; a full block has a positive size",
    )
    _require_last_matrix(table, matrix, m)

    place, values = coordinate(cone, block, i, j), table.values[:, 4]
    keep = table.without_mirrors(matrix * cone.t + place, i > j, values)
    values = table.weighted(values, weight(i, j))
    F = sp.csr_array((values[keep], (matrix[keep], place[keep])), shape=(m + 1, cone.t))
    mirrors = len(matrix) - len(keep)
    notes = (f"entries given in both triangles count once ({mirrors:,})",) if mirrors else ()
    return F, notes


def _numbers(lines: Lines, count: int, what: str) -> Iterator[list[str]]:
    """`count` numbers, a line at a time. Text may follow the numbers of a line."""
    found = 0
    while found < count:
        words = lines.words(what if count == 1 else f"the last of {what} (found {found:,})")
        numbers = list(takewhile(is_number, words))
        found += len(numbers)
        # Not a label such as `=mdim`, but a number that is spoiled, as in `1.0 2.O 3.0`.
        spoiled = any(word.lstrip("+-.")[:1].isdigit() for word in words[len(numbers) :][:1])
        if not numbers or spoiled:
            raise lines.error(
                f"expected {what}, found {quoted(words[len(numbers)])}; correct the line, or "
                "start a comment with *"
            )
        if found > count:
            raise lines.error(
                f"expected {what}, but this line brings the count to {found:,} numbers; check "
                "the header, and that the decimal mark is a point"
            )
        yield numbers


def _count(lines: Lines, what: str, limit: int) -> int:
    ((word,),) = _numbers(lines, 1, f"the number of {what}")
    count = lines.whole(word, f"the number of {what}", least=1)
    limits.require_at_most(lines.where(), count, limit, what)
    return count


def _cone(lines: Lines, count: int) -> Cone:
    blocks = []
    for words in _numbers(lines, count, f"the {count:,} block sizes"):
        for word in words:
            size = lines.whole(word, "a block size")
            if size == 0:
                raise lines.error("a block has size 0; remove it or give its size")
            blocks.append(Block("psd" if size > 0 else "nonneg", abs(size)))
    return limits.checked_cone(lines.where(), blocks)


def _objective(lines: Lines, m: int, cone: Cone) -> Array:
    values: list[float] = []
    width = 0
    for words in _numbers(lines, m, f"the {m:,} objective coefficients"):
        # An objective that is five numbers short would swallow the first entry unnoticed.
        if width not in (0, len(words)) and len(values) + 5 == m and _is_entry_of_f0(words, cone):
            raise lines.error(
                f"this looks like a matrix entry, but the objective has only {len(values):,} of "
                f"its {m:,} coefficients; complete it, or put it on one line"
            )
        width = width or len(words)
        row = [float(word) for word in words]
        if not all(map(math.isfinite, row)):
            raise lines.error("NaN or Inf in the objective; every number must be finite")
        values += row
    return np.array(values)


def _is_entry_of_f0(words: list[str], cone: Cone) -> bool:
    if len(words) != 5 or not all(word.isdigit() for word in words[:4]):
        return False
    matrix, block, i, j = map(float, words[:4])
    in_cone = 1 <= block <= len(cone.blocks)
    return matrix == 0 and in_cone and 1 <= i <= j <= cone.blocks[int(block) - 1].size


def _require_last_matrix(table: NumberRows, matrix: Indices, m: int) -> None:
    """The format has no entry count and no end mark, so this is the only sign of a clean cut."""
    if matrix.max(initial=0) < m:
        raise table.lines.error(
            f"the file ends with no entry for matrix {m:,}, the last one, so it seems cut off; "
            f"copy it again, or add the line `{m} 1 1 1 0` if that matrix is zero",
            int(table.numbers.max(initial=0)),
        )
