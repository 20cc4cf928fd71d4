"""Seeded problem families, named as `family:key=value,key=value`."""

import re

from pydantic import ValidationError

from instances.errors import InputError
from instances.generators.geometry import Quasar, Xm
from instances.generators.graphs import Hamming, Maxcut, Theta, Torus
from instances.generators.moments import Bqp, Qs
from instances.generators.planted import Planted, Solution, Toy
from instances.generators.recipe import Recipe

GENERATORS: dict[str, type[Recipe]] = {
    recipe.family: recipe
    for recipe in (Toy, Planted, Maxcut, Torus, Theta, Hamming, Bqp, Qs, Quasar, Xm)
}


def parse(ref: str) -> Recipe:
    """The checked parameters of a generator reference. Nothing is built."""
    family, _, text = (part.strip() for part in ref.lower().partition(":"))
    if family not in GENERATORS:
        raise InputError(f"{ref}: no such generator; choose from {', '.join(GENERATORS)}")
    generator = GENERATORS[family]
    keys = [field.alias or key for key, field in generator.model_fields.items()]
    takes = f"{family} takes {', '.join(keys) or 'no parameters'}"

    values: dict[str, str] = {}
    # A comma before a digit stays in its value: it lists distances, or is refused as a number.
    for part in filter(str.strip, re.split(r",(?!\s*[0-9])", text)):
        key, equals, value = (word.strip() for word in part.partition("="))
        if not equals:
            raise InputError(f"{ref}: expected key=value, found {part.strip()!r}; {takes}")
        if key not in keys:
            raise InputError(f"{ref}: unknown parameter {key!r}; {takes}")
        if key in values:
            raise InputError(f"{ref}: {key} is given twice; keep one")
        values[key] = value
    try:
        recipe = generator.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        key, cause = str(fault["loc"][0]), fault["msg"].removeprefix("Input ")
        raise InputError(f"{ref}: {key} is {values[key]!r}, but {cause}") from None
    recipe.check()
    return recipe


def planted_solution(ref: str = "planted") -> Solution:
    """The problem that `ref`, a `planted:...` reference, names, with its known solution.

    The result has `problem`, `objective`, and the optimal `X`, `y` and `S` in svec coordinates.

    >>> known = planted_solution("planted:n=4,rank=1,m=5")
    >>> round(abs(float(known.X @ known.S)), 9)
    0.0
    """
    recipe = parse(ref)
    if not isinstance(recipe, Planted):
        raise InputError(f"{ref}: only the planted family has a known solution")
    return recipe.solution()
