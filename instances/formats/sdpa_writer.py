"""Writing the SDPA sparse format."""

import gzip
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from instances.building.coordinates import entry, weight
from instances.cone import Array, Block, Cone
from instances.errors import InputError
from instances.files.writing import write_atomically
from instances.sdp import SDP

_ENTRIES_A_CHUNK = 100_000


def write_sdpa(problem: SDP, path: str | Path) -> None:
    """Write `problem` to `path` as an SDPA sparse file, with gzip if the name ends in `.gz`.

    The file maximises -<C, X>. The format has no free variables, so a free block x becomes a
    nonnegative block (u, v) with x = u - v. The file appears whole or not at all.

        write_sdpa(load("bqp:n=5"), "bqp5.dat-s")
    """
    path = Path(path)
    is_packed = path.suffix.lower() == ".gz"
    try:
        with (
            write_atomically(path) as temporary,
            open(temporary, "wb") as file,
            gzip.GzipFile("", "wb", 6, file, 0) if is_packed else nullcontext(file) as stream,
        ):
            for text in _text(problem):
                stream.write(text.encode("ascii"))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}; choose another") from None


def _text(problem: SDP) -> Iterator[str]:
    cone, F = _without_free_blocks(problem)
    # Other programs read comments into a short buffer of bytes.
    yield f"* {ascii(problem.name)[1:-1][:70]}\n{problem.m}\n{len(cone.blocks)}\n"
    yield " ".join(str(b.size if b.kind == "psd" else -b.size) for b in cone.blocks) + "\n"
    yield " ".join(map(repr, problem.b.tolist())) + "\n"

    block, i, j = entry(cone, F.col.astype(np.int64))
    columns = F.row, block + 1, i + 1, j + 1, _unweighted(F.data, weight(i, j))
    for start in range(0, F.nnz, _ENTRIES_A_CHUNK):
        chunk = (column[start : start + _ENTRIES_A_CHUNK].tolist() for column in columns)
        yield "".join(map("{} {} {} {} {!r}\n".format, *chunk))
    if F.row.max(initial=0) < problem.m:  # a file without its last matrix looks cut off
        yield f"{problem.m} 1 1 1 0.0\n"


def _without_free_blocks(problem: SDP) -> tuple[Cone, sp.coo_array]:
    """The file's cone, and its matrices F_0 to F_m as rows."""
    F = sp.vstack([sp.csr_array(-problem.C[None]), problem.A], format="csr")
    blocks = list(problem.cone.blocks)
    for index, (block, place) in reversed(list(enumerate(problem.cone))):
        if block.kind == "free":
            F = sp.hstack([F[:, : place.stop], -F[:, place], F[:, place.stop :]], format="csr")
            blocks[index] = Block("nonneg", 2 * block.size)
    F.sort_indices()
    return Cone(tuple(blocks)), F.tocoo()


def _unweighted(values: Array, weights: Array) -> Array:
    """values / weights, or a neighbouring float where that multiplies back to exactly `values`.

    So a problem that came from matrix entries keeps its digest through a file.
    """
    result = values / weights
    for direction in (-np.inf, np.inf):
        neighbour = np.nextafter(result, direction)
        better = (result * weights != values) & (neighbour * weights == values)
        result = np.where(better, neighbour, result)
    return result
