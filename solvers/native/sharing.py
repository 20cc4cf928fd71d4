"""Running the parts of a kernel on several threads, with a microsecond's delay.

A step has a dozen parallel passes, and a decomposition one for each column, so a thread that slept
between them would wake too late. Helpers therefore spin, each on its own row of a board. Whoever
posts the parts also takes those that no helper has claimed, so it never waits for a helper that
has no core, or that a fork has left behind. A part's result does not depend on who runs it.
"""

import ctypes
import sys
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from solvers.native.compiler import kernel, leaf

Board = NDArray[np.int64]  # a row for each thread

ROW = 16  # two cache lines, which processors fetch in pairs
STATE, ENTRY, ARGUMENTS, PARTS, FAILED, POSTS, DISMISSED = range(7)
IDLE, POSTED, CLAIMED = range(3)
# A part is worth a thread from this many entries of memory, or multiplications by a register.
LEAST_PART = 12_000
# A pass over a basis counts this much less, since the whole of that is usually in one core's cache.
BASIS = 3

LOOKS_PER_TURN = 4096  # a few microseconds

_SYSTEM = ctypes.CDLL("kernel32" if sys.platform == "win32" else None)
_YIELD = _SYSTEM.SwitchToThread if sys.platform == "win32" else _SYSTEM.sched_yield
binding.add_symbol("sdpsweep_yield", ctypes.cast(_YIELD, ctypes.c_void_p).value)
_offer_core = types.ExternalFunction("sdpsweep_yield", types.int32())

WORD = ir.IntType(64)
PART = ir.FunctionType(WORD, [WORD] * 3)  # part, parts and the arguments' address; true if it fails


@leaf
def parts_for(board: Board, work: int) -> int:
    return max(min(len(board), work // LEAST_PART), 1)


@leaf
def span(length: int, part: int, parts: int) -> tuple[int, int]:
    """Where a part begins and ends, if all have the same length."""
    return length * part // parts, length * (part + 1) // parts


@leaf
def indices(length: int, part: int, parts: int) -> range:
    """Those of a part. They are unsigned, since a loop that allows for negative ones is slow."""
    return range(np.uint64(length * part // parts), np.uint64(length * (part + 1) // parts))


@leaf
def triangle_span(length: int, part: int, parts: int) -> tuple[int, int]:
    """Like `span`, where item i takes i times the work of the first."""
    return int(length * np.sqrt(part / parts)), int(length * np.sqrt((part + 1) / parts))


@intrinsic
def share(typing: Any, board: Any, parts: Any, function: Any, arguments: Any) -> Any:
    """Call the kernel `function(part, parts, *arguments)` for each part, and wait for all."""
    kinds = types.intp, types.intp, *map(types.unliteral, arguments)
    arguments = types.BaseTuple.from_types(kinds[2:])
    called = function.get_call_type(typing, kinds, {})
    posting = typing.resolve_function_type(types.Dispatcher(_post), (board, *[types.intp] * 3), {})

    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        stored = cgutils.alloca_once_value(builder, values[3])
        entry = ir.Function(builder.module, PART, builder.module.get_unique_name("part"))
        entry.linkage = "internal"
        inside = ir.IRBuilder(entry.append_basic_block())
        given = cgutils.unpack_tuple(
            inside, inside.load(inside.inttoptr(entry.args[2], stored.type))
        )
        compiled = function.dispatcher.overloads[called.args]
        context.add_linking_libs([compiled.library])
        status, _ = context.call_internal_no_propagate(
            inside, compiled.fndesc, called, [*entry.args[:2], *given]
        )
        inside.ret(inside.zext(status.is_error, WORD))
        addresses = [builder.ptrtoint(each, WORD) for each in (entry, stored)]
        context.get_function(types.Dispatcher(_post), posting)(builder, [*values[:2], *addresses])

    return types.void(board, types.intp, function, arguments), lower


@leaf
def _post(board: Board, parts: int, entry: int, arguments: int) -> None:
    for part in range(1, parts):
        board[part, ENTRY], board[part, ARGUMENTS], board[part, PARTS] = entry, arguments, parts
        board[part, POSTS] += 1
        _swap(board, part * ROW + STATE, IDLE, POSTED)
    failed = _call(entry, 0, parts, arguments)
    for part in range(1, parts):
        _take(board, part)
    for part in range(1, parts):
        looks = 0
        while _read(board, part * ROW + STATE) != IDLE:
            looks = _looked(looks)
        failed |= board[part, FAILED]
    if failed:  # nothing else can go wrong in a kernel
        raise MemoryError


@kernel
def serve(board: Board, part: int, patience: int) -> None:
    """Run what is posted in one row, until `patience` looks in a row have found nothing."""
    looks = 0
    while looks < patience and not _read(board, part * ROW + DISMISSED):
        looks = 0 if _take(board, part) else _looked(looks)


@leaf
def _looked(looks: int) -> int:
    """Count a look in vain. On a busy machine, the thread waited for may need this very core."""
    if looks % LOOKS_PER_TURN == LOOKS_PER_TURN - 1:
        _offer_core()
    return looks + 1


@leaf
def _take(board: Board, part: int) -> bool:
    state = part * ROW + STATE
    if _read(board, state) != POSTED or not _swap(board, state, POSTED, CLAIMED):
        return False
    row = board[part]
    row[FAILED] = _call(row[ENTRY], part, row[PARTS], row[ARGUMENTS])
    return _swap(board, state, CLAIMED, IDLE)


def _cell(context: Any, builder: Any, board: Any, values: Any) -> Any:
    return builder.gep(context.make_array(board)(context, builder, values[0]).data, [values[1]])


@intrinsic
def _read(_: Any, board: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load_atomic(_cell(context, builder, board, values), "acquire", 8)

    return types.int64(board, types.intp), lower


@intrinsic
def _swap(_: Any, board: Any, index: Any, old: Any, new: Any) -> Any:
    """Atomically replace `old` by `new`, and say whether `old` was there."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        cell = _cell(context, builder, board, values)
        return builder.extract_value(builder.cmpxchg(cell, *values[2:], "seq_cst"), 1)

    return types.boolean(board, types.intp, types.int64, types.int64), lower


@intrinsic
def _call(_: Any, entry: Any, part: Any, parts: Any, arguments: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.call(builder.inttoptr(values[0], PART.as_pointer()), values[1:])

    return types.int64(*[types.int64] * 4), lower
