"""Ctrl-C and SIGTERM as a request to save and stop, and not as an exception at any line."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType

_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


class Interrupted(KeyboardInterrupt):
    """A signal ended the sweep. The same call goes on from where it stopped."""

    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.number = number


@dataclass
class Request:
    """The signal that asked for a stop, if one has."""

    number: int | None = None

    def __bool__(self) -> bool:
        return self.number is not None


@contextmanager
def stop_requests() -> Iterator[Request]:
    """Note the first signal, and raise it when the block ends. A further Ctrl-C raises at once."""
    request = Request()

    def note(number: int, _frame: FrameType | None) -> None:
        if request and number == signal.SIGINT:
            raise Interrupted(number)
        request.number = request.number or number

    before = {}
    if threading.current_thread() is threading.main_thread():
        # Under nohup SIGHUP is ignored, and must stay so.
        heeded = [
            n for n in _SIGNALS if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN
        ]
        before = {number: signal.signal(number, note) for number in heeded}
    try:
        yield request
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
    if request.number is not None:
        raise Interrupted(request.number)
