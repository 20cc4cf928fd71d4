"""Progress as it is shown: redrawn in a terminal, in plain lines elsewhere, and in the folder."""

import json
import os
import socket
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from rich.console import Console
from rich.live import Live
from rich.text import Text

from analysis.folder import format as fmt
from analysis.folder.format import RunRow
from analysis.text import printable
from instances.files.writing import write_bytes
from solvers.native import turns
from sweep.console.display import run_line, run_table, tally_line
from sweep.console.terminal import duration

REDRAW_SECONDS = 1.0
FIRST_LINE_SECONDS = 10.0  # without a terminal; later lines come ever more rarely
LAST_LINE_SECONDS = 600.0
LIVE_ROWS = 20
COMPILING = (
    "Compiling the solver's kernels for this processor. That takes about half a minute, "
    "and only happens after an installation."
)


class ProgressDisplay:
    """Writes to standard error, so that standard output holds only results."""

    def __init__(self, folder: Path, quiet: bool) -> None:
        self._folder = folder
        self._console = Console(stderr=True, quiet=quiet, highlight=False, soft_wrap=True)
        self._live = None
        if self._console.is_terminal and not self._console.is_dumb_terminal and not quiet:
            self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._began = self._printed = time.monotonic()
        self._drawn = -REDRAW_SECONDS
        self._told_of_compiling = False
        self._publish([])
        turns.watchers.append(self._tell_of_compiling)

    def say(self, message: str) -> None:
        with suppress(OSError):  # a closed terminal or pipe must not cost the work
            self._console.print(Text(printable(message)))

    def show(self, tally: Counter[str], live_runs: Callable[[], Sequence[RunRow]]) -> None:
        """Cheap enough to call at every turn of a loop."""
        now = time.monotonic()
        if now - self._drawn < REDRAW_SECONDS:
            return
        self._drawn, runs, elapsed = now, live_runs(), now - self._began
        self._publish(runs)
        if not self._told_of_compiling and turns.is_compiling():
            self._tell_of_compiling()
        head = f"[{duration(elapsed)}] {tally_line(tally)}"
        more = [f"and {len(runs) - LIVE_ROWS:,} more"] if len(runs) > LIVE_ROWS else []
        if self._live:
            text = Text("\n".join([head, run_table(runs[:LIVE_ROWS]), *more]), no_wrap=True)
            with suppress(OSError):
                self._live.start()
                self._live.update(text, refresh=True)
        elif now - self._printed >= min(max(FIRST_LINE_SECONDS, elapsed / 10), LAST_LINE_SECONDS):
            self._printed = now
            for line in (head, *(f"  {run_line(run)}" for run in runs[:LIVE_ROWS]), *more):
                self.say(line)

    def close(self) -> None:
        with suppress(ValueError):
            turns.watchers.remove(self._tell_of_compiling)
        with suppress(OSError):
            (self._folder / fmt.PROGRESS).unlink(missing_ok=True)
            if self._live:
                self._live.stop()

    def _tell_of_compiling(self) -> None:
        if not self._told_of_compiling:
            self._told_of_compiling = True
            self.say(COMPILING)

    def _publish(self, runs: Sequence[RunRow]) -> None:
        content = {"pid": os.getpid(), "host": socket.gethostname(), "live": runs}
        write_bytes(self._folder / fmt.PROGRESS, json.dumps(content).encode(), durable=False)
