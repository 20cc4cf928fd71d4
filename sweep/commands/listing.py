"""`sdpsweep list`."""

from enum import StrEnum
from typing import Annotated

from typer import Argument, echo


class _Section(StrEnum):
    ALL = "all"
    PAPER = "paper"
    GENERATORS = "generators"


def listing(what: Annotated[_Section, Argument(help="What to list.")] = _Section.ALL) -> None:
    """List the paper's instances and the generators."""
    if what is not _Section.GENERATORS:
        _list_paper()
    if what is _Section.ALL:
        echo()
    if what is not _Section.PAPER:
        _list_generators()


def _list_paper() -> None:
    from instances.paper.catalogue import CATALOGUE, cache_folder, data_folder, missing
    from sweep.console.terminal import bytes_text, columns, visible

    absent = missing(CATALOGUE.values())
    rows = [("instance", "n", "m", "sigma", "file", "the paper's claim")]
    for entry in CATALOGUE.values():
        sigma = "-" if entry.sigma is None else f"{entry.sigma:g}"
        size = ("" if entry.size else "~") + bytes_text(entry.download_bytes)
        file = size if entry in absent else "here"
        rows.append((entry.ref, f"{entry.n:,}", f"{entry.m:,}", sigma, file, entry.claim))
    echo(columns(rows, right=range(1, 5)))
    if absent:
        size = bytes_text(sum(entry.download_bytes for entry in absent))
        if folder := data_folder():
            where = f"missing from SDPSWEEP_DATA ({folder})"
        else:
            where = f"to download on first use, into {cache_folder()}"
        echo(f"\n{len(absent)} of {len(CATALOGUE)} files ({size}) {visible(where)}")


def _list_generators() -> None:
    from instances.generators import GENERATORS
    from instances.generators.recipe import spelled
    from sweep.console.terminal import columns

    echo("Generators, with their defaults. Write FAMILY:KEY=VALUE,KEY=VALUE.")
    for family, recipe in GENERATORS.items():
        echo(f"\n{family}: {recipe.__doc__}")
        parameters = [
            (f"  {field.alias or key}={spelled(field.default)}", field.description or "")
            for key, field in recipe.model_fields.items()
        ]
        if parameters:
            echo(columns(parameters))
