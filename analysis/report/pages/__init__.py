"""The templates of the reports. Each makes one page that needs no other file, and no network."""

from typing import Any

import jinja2

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("analysis.report", "pages"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def fill(name: str, **values: Any) -> str:
    return _TEMPLATES.get_template(f"{name}.html.jinja").render(**values)
