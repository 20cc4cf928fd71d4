"""Text for a terminal. A user's text is never read as markup or control codes."""

import math
from collections.abc import Container, Sequence

from rich.cells import cell_len


def visible(text: object) -> str:
    """One line, with the control characters that a file's name may hold spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def columns(rows: Sequence[Sequence[str]], right: Container[int] = ()) -> str:
    """Aligned columns that never wrap or cut, so that a log file reads like the terminal."""
    lines = [[visible(text) for text in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]

    def padded(index: int, text: str) -> str:
        room = " " * (widths[index] - cell_len(text))
        return room + text if index in right else text + room

    return "\n".join("  ".join(map(padded, range(len(line)), line)).rstrip() for line in lines)


def number(value: float | None, form: str) -> str:
    return "" if value is None or math.isnan(value) else format(value, f"z{form}")


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.2f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def rough_duration(seconds: float) -> str:
    """Two digits at most, for a forecast."""
    units = ((172_800, 86_400, "days"), (6000, 3600, "h"), (100, 60, "min"), (0, 1, "s"))
    size, unit = next((size, unit) for least, size, unit in units if seconds >= least)
    return f"{float(f'{seconds / size:.2g}'):,g} {unit}"


def bytes_text(count: int) -> str:
    """Such as `1.8 MB`."""
    for unit, size in (("GB", 10**9), ("MB", 10**6), ("kB", 10**3)):
        if count >= size:
            return f"{count / size:,.{1 if count < 10 * size else 0}f} {unit}"
    return f"{count} B"
