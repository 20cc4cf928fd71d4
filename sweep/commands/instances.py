"""`info`, `list` and `export`: looking at instances without solving them."""

import os
from collections.abc import Iterator, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from instances import SDP

_INSTANCE = "A file, paper:NAME, or a generator such as bqp:n=10,seed=1."


class Listing(StrEnum):
    ALL = "all"
    PAPER = "paper"
    GENERATORS = "generators"


def info(
    instances: Annotated[list[str], typer.Argument(metavar="INSTANCE...", help=_INSTANCE)],
) -> None:
    """Describe an instance: its blocks, constraints and nonzeros, and the memory a run needs."""
    from instances import load
    from instances.refs import expand

    refs = [ref for pattern in instances for ref in expand(pattern, Path())]
    for index, ref in enumerate(refs):
        if index:
            _say("")
        _table(list(_facts(load(ref), ref)))


def list_(what: Annotated[Listing, typer.Argument(help="What to list.")] = Listing.ALL) -> None:
    """List the paper's instances and the generators."""
    if what is not Listing.GENERATORS:
        _list_paper()
    if what is Listing.ALL:
        _say("")
    if what is not Listing.PAPER:
        _list_generators()


def export(
    instance: Annotated[str, typer.Argument(help=_INSTANCE)],
    out: Annotated[Path, typer.Option(help="The file to write: NAME.dat-s or NAME.dat-s.gz.")],
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write an instance as an SDPA sparse file, for another solver."""
    from instances import InputError, load, write_sdpa

    out = Path(os.path.expanduser(out))
    if os.path.exists(out) and not force:
        raise InputError(f"{out}: exists already; choose another --out, or add --force")
    problem = load(instance)
    write_sdpa(problem, out)
    _say(f"Wrote {problem.name} to {out}")
    for note in problem.notes:
        _say(f"Note: {note}.")
    if problem.objective_sign == 1:
        _say("Note: SDPA maximises, so other solvers report the negative of this minimum.")
    if any(block.kind == "free" for block in problem.cone.blocks):
        _say("Note: each free variable is written as the difference of two nonnegative ones.")


def _facts(problem: "SDP", ref: str) -> Iterator[tuple[str, str]]:
    import numpy as np

    from instances.catalogue import entry_of
    from instances.describe import blocks_text, bytes_text, memory_needed

    yield "instance", problem.name
    yield "blocks", blocks_text(problem.cone)
    yield "n", f"{problem.n:,}"
    yield "m", f"{problem.m:,}"
    yield "t", f"{problem.t:,} svec coordinates"
    counts = {"A": problem.A.nnz} | {key: np.count_nonzero(getattr(problem, key)) for key in "bC"}
    yield "nonzeros", ", ".join(f"{count:,} in {key}" for key, count in counts.items())
    yield "objective", "minimise <C, X>" if problem.objective_sign == 1 else "maximise -<C, X>"
    yield "memory", f"about {bytes_text(memory_needed(problem))} a run"
    yield "digest", problem.digest
    if entry := entry_of(ref):
        yield "paper's sigma", "not in Table 1" if entry.sigma is None else f"{entry.sigma:g}"
        yield "paper's claim", entry.claim
        yield "paper's figures", ", ".join(entry.figures)
    for note in problem.notes:
        yield "note", note


def _list_paper() -> None:
    from instances.catalogue import CATALOGUE, cache_folder, data_folder, missing
    from instances.describe import bytes_text

    absent = missing(CATALOGUE.values())
    rows = [("instance", "n", "m", "sigma", "file", "the paper's claim")]
    for entry in CATALOGUE.values():
        sigma = "-" if entry.sigma is None else f"{entry.sigma:g}"
        size = ("" if entry.size else "~") + bytes_text(entry.download_bytes)
        file = size if entry in absent else "here"
        rows.append((entry.ref, f"{entry.n:,}", f"{entry.m:,}", sigma, file, entry.claim))
    _table(rows, right=range(1, 5))
    if absent:
        size = bytes_text(sum(entry.download_bytes for entry in absent))
        if folder := data_folder():
            where = f"missing from SDPSWEEP_DATA ({folder})"
        else:
            where = f"to download on first use, into {cache_folder()}"
        _say(f"\n{len(absent)} of {len(CATALOGUE)} files ({size}) {where}")


def _list_generators() -> None:
    from instances.generators import GENERATORS
    from instances.generators.recipe import spelled

    _say("Generators, with their defaults. Write FAMILY:KEY=VALUE,KEY=VALUE.")
    for family, recipe in GENERATORS.items():
        _say(f"\n{family}: {recipe.__doc__}")
        _table(
            [
                (f"  {field.alias or key}={spelled(field.default)}", field.description or "")
                for key, field in recipe.model_fields.items()
            ]
        )


def _table(rows: Sequence[Sequence[str]], right: range = range(0)) -> None:
    """Aligned columns that are never wrapped or shortened, so that a name can be copied."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.rjust(width) if index in right else cell.ljust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        _say("  ".join(cells).rstrip(), lines=False)


def _say(text: str, lines: bool = True) -> None:
    """Print, with the control characters that a file's name may hold spelled out."""
    typer.echo(
        "".join(c if c.isprintable() or (lines and c == "\n") else ascii(c)[1:-1] for c in text)
    )
