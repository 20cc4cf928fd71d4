"""`sdpsweep info`."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, echo

from sweep.commands.options import INSTANCE

if TYPE_CHECKING:
    from instances import SDP, Cone


def info(instances: Annotated[list[str], Argument(metavar="INSTANCE...", help=INSTANCE)]) -> None:
    """Describe an instance: its blocks, constraints and nonzeros, and the memory a run needs."""
    from instances import load
    from instances.loading import expand
    from sweep.console.terminal import columns

    refs = [ref for pattern in instances for ref in expand(pattern, Path())]
    for index, ref in enumerate(refs):
        echo(("\n" if index else "") + columns(list(_facts(load(ref), ref))))


def _facts(problem: "SDP", ref: str) -> Iterator[tuple[str, str]]:
    import numpy as np

    from instances.loading import published
    from instances.paper.catalogue import entry_of
    from instances.sdplib.catalogue import CREDIT, SdplibEntry
    from solvers.memory import memory_needed
    from sweep.console.terminal import bytes_text

    yield "instance", problem.name
    yield "blocks", _blocks_text(problem.cone)
    yield "n", f"{problem.n:,}"
    yield "m", f"{problem.m:,}"
    yield "t", f"{problem.t:,} svec coordinates"
    counts = {"A": problem.A.nnz} | {key: np.count_nonzero(getattr(problem, key)) for key in "bC"}
    yield "nonzeros", ", ".join(f"{count:,} in {key}" for key, count in counts.items())
    yield "objective", _objective_text(problem)
    yield "memory", f"about {bytes_text(memory_needed(problem))} a run"
    yield "digest", problem.digest
    if entry := entry_of(ref):
        yield "paper's sigma", "not in Table 1" if entry.sigma is None else f"{entry.sigma:g}"
        yield "paper's claim", entry.claim
        yield "paper's figures", ", ".join(entry.figures)
    if isinstance(library := published(ref), SdplibEntry):
        remark = f" ({library.remark})" if library.remark else ""
        yield "published optimum", library.optimum + remark
        yield "published by", CREDIT
    for note in problem.notes:
        yield "note", note


def _objective_text(problem: "SDP") -> str:
    text = "minimise <C, X>" if problem.objective_sign == 1 else "maximise -<C, X>"
    if offset := problem.objective_offset:
        text += f" {'+' if offset > 0 else '-'} {abs(offset):.12g}"
    return text


def _blocks_text(cone: "Cone") -> str:
    """Such as `33 x PSD 10, nonnegative 174`."""
    words = {"psd": "PSD", "nonneg": "nonnegative", "free": "free"}
    return ", ".join(
        (f"{count:,} x " if count > 1 else "") + f"{words[block.kind]} {block.size:,}"
        for block, count in Counter(cone.blocks).items()
    )
