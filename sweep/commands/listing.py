"""`sdpsweep list`."""

from collections.abc import Collection
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Argument, echo

if TYPE_CHECKING:
    from instances.files.published import Published


class _Section(StrEnum):
    ALL = "all"
    PAPER = "paper"
    SDPLIB = "sdplib"
    GENERATORS = "generators"


def listing(what: Annotated[_Section, Argument(help="What to list.")] = _Section.ALL) -> None:
    """List the paper's instances, SDPLIB's and the generators."""
    sections = {
        _Section.PAPER: _list_paper,
        _Section.SDPLIB: _list_sdplib,
        _Section.GENERATORS: _list_generators,
    }
    for index, section in enumerate(sections if what is _Section.ALL else [what]):
        if index:
            echo()
        sections[section]()


def _list_paper() -> None:
    from instances.files.published import missing
    from instances.paper.catalogue import CATALOGUE
    from sweep.console.terminal import bytes_text, columns

    absent = missing(CATALOGUE.values())
    rows = [("instance", "n", "m", "sigma", "file", "the paper's claim")]
    for entry in CATALOGUE.values():
        sigma = "-" if entry.sigma is None else f"{entry.sigma:g}"
        size = ("" if entry.size else "~") + bytes_text(entry.download_bytes)
        file = size if entry in absent else "here"
        rows.append((entry.ref, f"{entry.n:,}", f"{entry.m:,}", sigma, file, entry.claim))
    echo(columns(rows, right=range(1, 5)))
    size = bytes_text(sum(entry.download_bytes for entry in absent))
    _say_missing(absent, f"{len(CATALOGUE)} files ({size})")


def _list_sdplib() -> None:
    from instances.files.published import missing
    from instances.sdplib.catalogue import CREDIT, SDPLIB
    from sweep.console.terminal import columns

    absent = missing(SDPLIB.values())
    rows = [(e.ref, e.optimum, "-" if e in absent else "here") for e in SDPLIB.values()]
    echo(CREDIT)
    echo(columns([("instance", "published optimum", "file"), *rows], right=range(1, 3)))
    _say_missing(absent, f"{len(SDPLIB)} files")


def _say_missing(absent: "Collection[Published]", whole: str) -> None:
    from instances.files.published import cache_folder, data_folder
    from sweep.console.terminal import visible

    if folder := data_folder():
        where = f"missing from SDPSWEEP_DATA ({folder})"
    else:
        where = f"to download on first use, into {cache_folder()}"
    if absent:
        echo(f"\n{len(absent)} of {whole} {visible(where)}")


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
