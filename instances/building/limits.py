"""The sizes past which input is refused, before any memory is taken for it."""

from collections.abc import Iterable

from instances.cone import Block, Cone
from instances.errors import InputError

# One PSD block of order 14,141: a run needs 20 GB, and an eigendecomposition takes minutes.
MAX_COORDINATES = 100_000_000
# Independent constraints cannot outnumber the coordinates.
MAX_CONSTRAINTS = MAX_COORDINATES
# Each block is a Python object.
MAX_BLOCKS = 1_000_000
# A takes 12 bytes an entry, and building it several times that.
MAX_NONZEROS = 100_000_000
# After decompression. A file is parsed in memory.
MAX_FILE_BYTES = 2**31


def require_at_most(where: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        shown = f"{count:,}" if count < 10**18 else "more than 10^18"
        raise InputError(
            f"{where}: {shown} {what} is past the limit of {limit:,}; "
            "correct the size or use a smaller problem"
        )


def checked_cone(where: str, blocks: Iterable[Block]) -> Cone:
    """The cone of these blocks, if it is within the limits."""
    cone = Cone(tuple(blocks))
    if not cone.blocks:
        raise InputError(f"{where}: the problem has no variables; give at least one block")
    require_at_most(where, len(cone.blocks), MAX_BLOCKS, "blocks")
    require_at_most(where, cone.t, MAX_COORDINATES, "svec coordinates")
    return cone


def psd_cone(where: str, n: int) -> Cone:
    """The cone of one PSD block, if it is within the limits."""
    return checked_cone(where, [Block("psd", n)])
