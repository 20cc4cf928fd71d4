"""BLAS and LAPACK from inside kernels, and products of dense matrices that the team shares.

Every matrix is contiguous by rows.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from instances.cone import Array
from solvers.native.compiler import leaf
from solvers.native.sharing import span
from solvers.native.team import Shared, parts

PLAIN, TRANSPOSED, VECTORS = (np.int32(ord(letter)) for letter in "NTV")
# With few rows, sending them to another core takes about as long as the product.
THIN = 24

for _library, _name in (("blas", "dgemm"), ("lapack", "dstevd")):
    _address = get_cython_function_address(f"scipy.linalg.cython_{_library}", _name)
    binding.add_symbol(f"sdpsweep_{_name}", _address)


def inner(A: Array, B: Array) -> Array:
    """A B', for long rows."""
    work = A.size * len(B) // THIN
    out = np.empty((parts(work), len(A), len(B)))
    _inner(work, A, B, out)
    return out[0] if len(out) == 1 else out.sum(axis=0)


def mix(weights: Array, B: Array, add_to: Array | None = None) -> Array:
    """weights B, for long rows of B. It is added in place to `add_to` if that is given."""
    out = np.empty((len(weights), B.shape[1])) if add_to is None else add_to
    _mix(len(weights) * B.size // THIN, weights, B, float(add_to is not None), out)
    return out


@Shared
def _inner(part: int, parts: int, A: Array, B: Array, out: Array) -> None:
    first, end = span(A.shape[1], part, parts)
    _multiply(A[:, first:end], B[:, first:end], TRANSPOSED, 0.0, out[part][:, :])


@Shared
def _mix(part: int, parts: int, weights: Array, B: Array, keep: float, out: Array) -> None:
    first, end = span(B.shape[1], part, parts)
    _multiply(weights[:, :], B[:, first:end], PLAIN, keep, out[:, first:end])


@leaf
def _multiply(A: Array, B: Array, form: np.int32, keep: float, out: Array) -> None:
    """out = keep out + A B, or A B'. The matrices may be some columns of larger ones."""
    if out.size:  # BLAS reads rows as columns, so it is asked for the transpose
        sizes = out.shape[1], len(out), A.shape[1]
        a, b, c = (
            A.strides[0] // A.itemsize,
            B.strides[0] // A.itemsize,
            out.strides[0] // A.itemsize,
        )
        fortran("dgemm", (form, PLAIN, *sizes, 1.0, B, max(b, 1), A, max(a, 1), keep, out, c))


@intrinsic(prefer_literal=True)
def fortran(_: Any, routine: Any, arguments: Any) -> Any:
    """Call one of the routines above, which take every argument by its address."""
    if not isinstance(routine, types.StringLiteral):
        return None

    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        addresses = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True):
            if isinstance(kind, types.Array):
                address = context.make_array(kind)(context, builder, value).data
            else:
                wanted = types.float64 if isinstance(kind, types.Float) else types.int32
                address = cgutils.alloca_once_value(
                    builder, context.cast(builder, value, kind, wanted)
                )
            addresses.append(builder.bitcast(address, cgutils.voidptr_t))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(addresses))
        name = f"sdpsweep_{routine.literal_value}"
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), addresses)

    return types.void(routine, arguments), lower
