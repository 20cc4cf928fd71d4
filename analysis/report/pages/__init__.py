"""The templates of the reports. Each makes one page that needs no other file, and no network."""

import re
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from analysis.text import printable

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("analysis.report", "pages"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _breakable(text: str) -> Markup:
    """A long name such as `planted:n=16,rank=3` may be broken between its parameters."""
    return Markup("<wbr>").join(re.split(r"(?<=[,:_])(?=[A-Za-z])", text))


_TEMPLATES.filters["breakable"] = _breakable


def fill(name: str, **values: Any) -> str:
    template = _TEMPLATES.get_template(f"{name}.html.jinja")
    return template.render(**values, source=_source, plotly=_plotly, printable=printable)


def _source(name: str) -> Markup:
    """A script or a style sheet from this folder."""
    return Markup(files(__name__).joinpath(name).read_text("utf-8"))


def _plotly() -> Markup:
    """The installed package's plotly.js, with nothing in it that could end a script element."""
    from plotly.offline import get_plotlyjs

    return Markup(re.sub(r"<(?=/script|!--)", r"\\x3c", get_plotlyjs(), flags=re.IGNORECASE))
