"""`sdpsweep merge`."""

from typer import echo

from sweep.commands.options import Folders, Out


def merge(folders: Folders, out: Out) -> None:
    """Join results folders: each run once, and the longer of two copies. The sources stay as is."""
    from analysis.text import printable
    from sweep.folders import merge_counting

    added, replaced, total = merge_counting(folders, out)
    counts = f"{added:,} new, {replaced:,} replaced by a copy that got further"
    echo(printable(f"Runs in {out}: {total:,} ({counts})"))
