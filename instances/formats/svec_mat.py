"""The authors' .mat files: At (t x m), b and C in svec coordinates, for one PSD block."""

from math import isqrt

from instances.building import limits
from instances.building.arrays import real_matrix, real_vector, size_of
from instances.errors import InputError
from instances.formats.sdpnal import with_bounds
from instances.formats.variables import Variables
from instances.sdp import SDP


def read_svec(variables: Variables, name: str) -> SDP:
    source = variables.source
    At = real_matrix(variables["At"], f"{source}: At")
    t, m = At.shape
    cone = limits.psd_cone(f"{source}, At", max(isqrt(2 * t), 1))
    if cone.t != t:
        raise InputError(
            f"{source}: At is {size_of(At)}, and {t:,} is not n (n + 1) / 2 for any n; for "
            "several blocks, add SeDuMi's K or SDPT3's blk"
        )
    b = real_vector(variables["b"], f"{source}: b", limits.MAX_CONSTRAINTS)
    C = real_vector(variables["C"], f"{source}: C", limits.MAX_COORDINATES)
    for label, found, length in (("b", len(b), m), ("C", len(C), t)):
        if found != length:
            raise InputError(
                f"{source}: {label} has {found:,} entries, but At is {size_of(At)}, so it must "
                f"have {length:,}"
            )
    return with_bounds(SDP(name, cone, At.T, b, C), variables, [cone.blocks])
