"""What all generators share: checked parameters and a canonical name."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from instances.building import limits
from instances.cone import Cone
from instances.sdp import SDP, Origin

Seed = Annotated[int, Field(ge=0, description="seed of the random numbers")]


class Recipe(BaseModel):
    """A family's parameters. Making one checks them cheaply; `build` makes the problem."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    family: ClassVar[str]
    # These are in the name even at their default. The others appear only away from it.
    always_named: ClassVar[tuple[str, ...]] = ()

    @property
    def order(self) -> int:
        """The order of X."""
        raise NotImplementedError

    def build(self) -> SDP:
        raise NotImplementedError

    def check(self) -> None:
        """Refuse parameters that do not fit each other or the limits."""
        limits.psd_cone(self.name, self.order)

    @property
    def cone(self) -> Cone:
        return limits.psd_cone(self.name, self.order)

    @property
    def origin(self) -> Origin:
        values = self.model_dump(by_alias=True)
        listed = {key: spelled(value) for key, value in values.items() if isinstance(value, tuple)}
        return Origin(self.family, values | listed)

    @property
    def name(self) -> str:
        """One spelling for each instance, which `load` accepts."""
        parts = [
            f"{field.alias or key}={spelled(getattr(self, key))}"
            for key, field in type(self).model_fields.items()
            if key in self.always_named or getattr(self, key) != field.default
        ]
        return f"{self.family}:{','.join(parts)}" if parts else self.family


class Seeded(Recipe):
    """A family with a `seed`, which it declares last so that the name ends with it."""

    def rng(self) -> np.random.Generator:
        # The family enters the seed, so that the data are independent of a Gaussian start's
        # numbers, which come from the bare seed.
        return np.random.default_rng([*self.family.encode(), self.model_dump()["seed"]])


def spelled(value: object) -> str:
    """A parameter's value as a reference holds it."""
    if isinstance(value, tuple):
        return "+".join(map(str, value))
    if isinstance(value, float):
        return repr(value + 0.0).removesuffix(".0")
    return str(value).lower()
