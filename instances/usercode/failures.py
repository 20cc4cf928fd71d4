"""An exception in a user's code, told by the user's own line."""

import linecache
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from instances.errors import InputError
from instances.usercode.objects import is_users


class UserCodeError(InputError):
    """A user's generator, method or probe raised an exception, which is this one's cause."""


@contextmanager
def users_code(what: str) -> Iterator[None]:
    """Run a user's code: even `sys.exit` or an overflow there is that code's failure."""
    try:
        yield
    except UserCodeError:
        raise
    except (Exception, SystemExit) as error:
        raise failure(what, error) from error


def failure(what: str, error: BaseException) -> UserCodeError:
    """The error with the last line of the user's that was running, not a library's."""
    place = ""
    for frame, number in traceback.walk_tb(error.__traceback__):
        if is_users(frame.f_globals.get("__name__")):
            code = frame.f_code
            line = linecache.getline(code.co_filename, number).strip()
            place = f" ({Path(code.co_filename).name}, line {number}, in {code.co_name}"
            place += f": {line})" if line else ")"
    return UserCodeError(f"{what} raised {type(error).__name__}: {error}{place}")
