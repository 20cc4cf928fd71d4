"""Two problems from computer vision: rotation search with outliers, and structure from motion."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from instances.cone import Array, svec
from instances.generators.constraints import ConstraintList
from instances.generators.portable import dot, product, unit
from instances.generators.recipe import Seed, Seeded
from instances.sdp import SDP

# The 0.9999 quantile of chi-squared with 3 degrees of freedom: one inlier in 10,000 is cut off.
_INLIER_BOUND = 21.1075
# Each frame sees three points of its own with the next frame, and this share of all the others.
_VISIBLE_SHARE = 0.5


def rotation(q: Array) -> Array:
    """The rotation of the unit quaternion (x, y, z, w)."""
    v, w = q[:3], q[3]
    return (w * w - dot(v, v)) * np.eye(3) + 2 * np.outer(v, v) + 2 * w * np.cross(np.eye(3), v)


@dataclass(frozen=True)
class Pairs:
    """Unit vectors with b = R(quaternion) a + noise, for the `inliers`."""

    quaternion: Array
    a: Array
    b: Array
    inliers: NDArray[np.bool_]


class Quasar(Seeded):
    """Rotation search with outliers (Yang and Carlone's QUASAR relaxation)."""

    family = "quasar"
    always_named = ("n", "seed")

    n: int = Field(10, ge=1, description="pairs of vectors")
    outliers: float = Field(0.5, ge=0, le=1, description="share of the pairs that are wrong")
    noise: float = Field(0.01, ge=1e-8, le=1, description="standard deviation of the noise")
    seed: Seed = 0

    @property
    def order(self) -> int:
        return 4 * (self.n + 1)

    def pairs(self) -> Pairs:
        rng = self.rng()
        q = unit(rng.standard_normal(4))
        a, wrong = (np.array([unit(v) for v in rng.standard_normal((self.n, 3))]) for _ in range(2))
        b = product(a, rotation(q).T) + self.noise * rng.standard_normal((self.n, 3))
        inliers = np.arange(self.n) >= round(self.outliers * self.n)
        return Pairs(q, a, np.where(inliers[:, None], b, wrong), inliers)

    def build(self) -> SDP:
        """Minimise the sum of min(|b - R a|^2 / (bound noise^2), 1) over the pairs.

        X stands for x x' with x = (q, s_1 q, ..., s_n q), where s_k is 1 for an inlier and -1 for
        an outlier. If q' M q is a pair's ratio, it costs (1 + s) q' M q / 2 + (1 - s) / 2.
        """
        pairs, C = self.pairs(), np.zeros((self.order, self.order))
        for k, (a, b) in enumerate(zip(pairs.a, pairs.b, strict=True), start=1):
            M = _squared_residual(a, b) / (_INLIER_BOUND * self.noise * self.noise)
            own = slice(4 * k, 4 * k + 4)
            C[own, own] = (M + np.eye(4)) / 2
            C[:4, own] = C[own, :4] = (M - np.eye(4)) / 4

        constraints, diagonal = ConstraintList(self.cone), np.arange(self.order)[None]
        constraints.add((1, diagonal, diagonal), equals=self.n + 1)
        # Every diagonal block equals the first.
        starts = 4 * np.arange(self.n + 1)
        for i, j in zip(*np.triu_indices(4), strict=True):
            constraints.add((1, starts[1:] + i, starts[1:] + j), (-1, np.full(self.n, i), j))
        # Every other block is symmetric.
        top, left = (starts[index] for index in np.triu_indices(self.n + 1, 1))
        for i, j in zip(*np.triu_indices(4, 1), strict=True):
            constraints.add((1, top + i, left + j), (-1, top + j, left + i))
        return constraints.problem(self.name, svec(C))


def _squared_residual(a: Array, b: Array) -> Array:
    """M with q' M q = |b - R(q) a|^2 for a unit q, which is |b q - q a|^2 in quaternions."""
    D = np.zeros((4, 4))
    D[:3, :3], D[:3, 3], D[3, :3] = np.cross(np.eye(3), a + b), b - a, a - b
    return product(D.T, D)


@dataclass(frozen=True)
class Scene:
    """Frame f `sees` point p at `views[f, p]`; `poses[f]` times that is the point, up to noise."""

    poses: Array
    views: Array
    sees: NDArray[np.bool_]


class Xm(Seeded):
    """Structure from motion with a scaled rotation for each frame, as in the XM files."""

    family = "xm"
    always_named = ("frames", "seed")

    frames: int = Field(10, ge=2, description="camera frames")
    noise: float = Field(0.01, ge=0, le=1, description="standard deviation of the noise")
    seed: Seed = 0

    @property
    def order(self) -> int:
        return 3 * self.frames

    def scene(self) -> Scene:
        rng, count = self.rng(), 3 * self.frames
        points = rng.standard_normal((count, 3))
        poses, views = np.empty((self.frames, 3, 3)), np.empty((self.frames, count, 3))
        for f in range(self.frames):
            R, scale = rotation(unit(rng.standard_normal(4))), 0.5 + rng.random()
            if f == 0:  # the first frame fixes the world's axes and unit of length
                R, scale = np.eye(3), 1.0
            poses[f] = scale * R
            views[f] = product(points, R) / scale + self.noise * rng.standard_normal((count, 3))
        sees = rng.random((self.frames, count)) < _VISIBLE_SHARE
        owner = np.arange(count) // 3
        sees[owner, np.arange(count)] = sees[(owner + 1) % self.frames, np.arange(count)] = True
        return Scene(poses, views, sees)

    def build(self) -> SDP:
        """Minimise the sum of |U_f view - point|^2 over the poses U_f and the points.

        X stands for U' U with U = (U_1, ..., U_frames). The best point is the mean of its views.
        """
        scene = self.scene()
        seen = (scene.views * scene.sees[:, :, None]).transpose(0, 2, 1)  # frame, axis, point
        stacked = seen.reshape(self.order, -1)
        C = -product(stacked / scene.sees.sum(axis=0), stacked.T)
        for f, own in enumerate(seen):
            C[3 * f : 3 * f + 3, 3 * f : 3 * f + 3] += product(own, own.T)

        constraints, starts = ConstraintList(self.cone), 3 * np.arange(self.frames)
        # The first diagonal block is the identity, and each other one a multiple of it.
        constraints.add((1, np.arange(3), np.arange(3)), equals=1)
        for i, j in zip(*np.triu_indices(3, 1), strict=True):
            constraints.add((1, starts + i, starts + j))
        for k in (1, 2):
            constraints.add((1, starts[1:], starts[1:]), (-1, starts[1:] + k, starts[1:] + k))
        return constraints.problem(self.name, svec(C))
