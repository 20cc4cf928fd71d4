"""The progress bar of the commands that analyse and draw."""

import time
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager, suppress

LINE_SECONDS = 10.0  # between two plain lines about one stage


@contextmanager
def progress_bar(
    quiet: bool, logged: Container[str] = ()
) -> Iterator[Callable[[str, int, int], None]]:
    """One bar that follows the stages. Without a terminal, the stages in `logged` get lines."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True, quiet=quiet)
    due: dict[str, float] = {}
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    hidden = quiet or not console.is_terminal

    def show(stage: str, done: int, total: int) -> None:
        bar.update(task, description=stage, completed=done, total=total)
        if hidden and stage in logged and time.monotonic() >= due.get(stage, 0.0):
            due[stage] = time.monotonic() + LINE_SECONDS
            with suppress(OSError):  # a closed pipe must not cost the work
                console.print(f"Computing {stage}: {done:,} of {total:,} done", highlight=False)

    with Progress(*columns, console=console, transient=True, disable=hidden) as bar:
        task = bar.add_task("reading", total=None)
        yield show
