"""The one error that means "the input is wrong", as opposed to "the program is wrong"."""


class InputError(ValueError):
    """Bad input. The message names the file or option, the place, the cause and the way out."""
