"""MAXCUT and Lovasz theta on random, toroidal and Hamming graphs."""

import re
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from instances.building.graph import Graph
from instances.cone import Array
from instances.errors import InputError
from instances.generators.recipe import Recipe, Seed, Seeded
from instances.sdp import SDP

Vertices = Annotated[int, Field(ge=1, description="vertices")]
Density = Annotated[float, Field(ge=0, le=1, description="probability of each edge")]
Weighting = Literal["unit", "sign", "gaussian"]
Weights = Annotated[Weighting, Field(description="unit, sign (+1 or -1) or gaussian")]


def _random_edges(rng: np.random.Generator, n: int, density: float) -> tuple[np.ndarray, ...]:
    earlier = [np.flatnonzero(rng.random(j) < density) for j in range(n)]
    return np.concatenate(earlier), np.repeat(np.arange(n), [len(each) for each in earlier])


def _weights(rng: np.random.Generator, count: int, kind: Weighting) -> Array:
    if kind == "gaussian":
        return rng.standard_normal(count)
    return np.ones(count) if kind == "unit" else np.where(rng.random(count) < 0.5, -1.0, 1.0)


class Maxcut(Seeded):
    """MAXCUT on a random graph."""

    family = "maxcut"
    always_named = ("n", "seed")

    n: Vertices = 50
    density: Density = 0.5
    weights: Weights = "unit"
    seed: Seed = 0

    @property
    def order(self) -> int:
        return self.n

    def build(self) -> SDP:
        rng = self.rng()
        i, j = _random_edges(rng, self.n, self.density)
        return Graph.of(self.n, i, j, _weights(rng, len(i), self.weights)).maxcut(self.name)


class Torus(Seeded):
    """MAXCUT on a toroidal grid, the kind of graph that G11 is."""

    family = "torus"
    always_named = ("rows", "columns", "seed")

    # With a side of 2, the edge that wraps around would repeat the one inside.
    rows: int = Field(8, ge=3, description="rows of the grid")
    columns: int = Field(8, ge=3, description="columns of the grid")
    weights: Weights = "sign"
    seed: Seed = 0

    @property
    def order(self) -> int:
        return self.rows * self.columns

    def build(self) -> SDP:
        grid = np.arange(self.order).reshape(self.rows, self.columns)
        i = np.tile(grid.ravel(), 2)
        j = np.concatenate([np.roll(grid, -1, axis).ravel() for axis in (0, 1)])
        weights = _weights(self.rng(), len(i), self.weights)
        return Graph.of(self.order, i, j, weights).maxcut(self.name)


class Theta(Seeded):
    """Lovasz theta of a random graph."""

    family = "theta"
    always_named = ("n", "seed")

    n: Vertices = 50
    density: Density = 0.5
    seed: Seed = 0

    @property
    def order(self) -> int:
        return self.n

    def build(self) -> SDP:
        i, j = _random_edges(self.rng(), self.n, self.density)
        return Graph.of(self.n, i, j).theta(self.name)


class Hamming(Recipe):
    """Lovasz theta of the graph that joins binary words at the given Hamming distances."""

    family = "hamming"
    always_named = ("length", "distances")

    length: int = Field(7, ge=1, le=64, description="bits in a word")
    distances: tuple[int, ...] = Field((5, 6), description="distances that make an edge")

    @field_validator("distances", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        return re.split(r"\s*[-+,]\s*", value) if isinstance(value, str) else value

    @field_validator("distances")
    @classmethod
    def _sort(cls, value: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(value)))

    @property
    def order(self) -> int:
        return 2**self.length

    def check(self) -> None:
        super().check()
        if not all(1 <= distance <= self.length for distance in self.distances):
            raise InputError(f"{self.name}: each distance must be from 1 to the length")

    def build(self) -> SDP:
        words = np.arange(self.order)
        flips = words[np.isin(np.bitwise_count(words), self.distances)]
        i, k = np.nonzero(words[:, None] < words[:, None] ^ flips)
        return Graph.of(self.order, i, i ^ flips[k]).theta(self.name)
