"""What the loop tells the projection about a step."""

import math
from typing import NamedTuple

from instances.cone import Array


class StepHint(NamedTuple):
    """The default says nothing, and asks for full accuracy."""

    distance: float = math.inf  # at least the Frobenius distance from the last Z
    accuracy: float = 0.0  # the error allowed in X, where that is more than rounding leaves
    last_x: Array | None = None  # the last projection, if Z is that plus A* w - sigma C
