"""The textbook projection onto a cone, as the tests' yardstick."""

import numpy as np

from instances import smat, svec


def project(cone, z):
    x = z.copy()
    for block, at in cone:
        if block.kind == "psd":
            values, Q = np.linalg.eigh(smat(z[at]))
            x[at] = svec(Q * np.maximum(values, 0) @ Q.T)
        elif block.kind == "nonneg":
            x[at] = np.maximum(z[at], 0)
    return x
