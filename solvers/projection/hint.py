"""What the loop tells the projection about a step."""

import math
from typing import NamedTuple

from instances.cone import Array


class PlainStep(NamedTuple):
    """Z is the last projection X, plus A* w - sigma C for some w."""

    X: Array
    sigma: float


class StepHint(NamedTuple):
    """The default says nothing, and asks for full accuracy."""

    distance: float = math.inf  # at least the Frobenius distance from the last Z
    accuracy: float = 0.0  # the error allowed in X, where that is more than rounding leaves
    plain: PlainStep | None = None
