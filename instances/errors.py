"""The one error that means "the input is wrong", as opposed to "the program is wrong"."""

import math
from numbers import Integral, Real


class InputError(ValueError):
    """Bad input. The message names the file or option, the place, the cause and the way out.

    It is a ValueError. The command prints its message and ends with exit status 2.

        try:
            problem = load("problem.dat-s")
        except InputError as error:
            print(error)
    """


def require_positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive, finite number, not {value!r}")


def require_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")
