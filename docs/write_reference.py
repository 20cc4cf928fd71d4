"""Write docs/reference.md from the docstrings of the public names."""

import inspect
import re
import textwrap
from enum import Enum
from importlib import import_module
from pathlib import Path

PACKAGES = {
    "instances": "Problems",
    "solvers": "One run",
    "sweep": "Sweeps, predictions and folders",
    "analysis": "Results and analysis",
}
# A class has further methods, which serve sdpsweep itself and may change.
METHODS = {
    "SDP": "from_matrices",
    "Cone": "split",
    "Method": "parse",
    "Rule": "next_z next_sigma first_sigma setup",
    "Solver": "advance",
    "Results": "log logs probes state problem options solution central_path",
}
RETURNED = {"Analysis", "Iterate", "RateFit", "Result", "State"}  # so their arguments are no help
HEADING = """# Reference

<!-- Written by `make reference`. Edit the docstrings, not this file. -->

These are the names that `import sdpsweep` offers, as `help()` describes them.
"""


class Shown(str):
    __repr__ = str.__str__


def signature(name, function):
    """Without the annotations, which `help()` has, and without a function's address."""
    parameters = []
    for each in inspect.signature(function).parameters.values():
        default = each.default
        if inspect.isfunction(default):
            default = Shown(default.__name__)
        elif isinstance(default, Path):
            default = str(default)
        if each.name != "self":
            parameters.append(each.replace(annotation=each.empty, default=default))
    return f"`{name}{inspect.Signature(parameters)}`"


def prose(text):
    """Markdown would take the star of A* for emphasis."""
    return re.sub(r"(`[^`]*`)|\*", lambda found: found[1] or r"\*", text)


def markdown(docstring):
    pieces = []
    # An empty line within indented code does not end it.
    for part in re.split(r"\n\n(?!        )(?!    def )(?!    sdpsweep\.)", docstring):
        title, _, rest = part.partition("\n")
        if title in ("Args:", "Attributes:", "Raises:"):
            for entry in re.split(r"\n(?=\S)", textwrap.dedent(rest)):
                names, _, text = " ".join(entry.split()).partition(": ")
                pieces.append(f"- `{names}`: {prose(text)}\n")
            pieces.append("\n")
        elif title == "Example:" or part.startswith(("    ", ">>>")):
            code = textwrap.dedent(rest if title == "Example:" else part)
            pieces.append(f"```python\n{code}\n```\n\n")
        else:
            pieces.append(f"{prose(part)}\n\n")
    return "".join(pieces).replace("```\n\n```python\n", "\n")


def entry(name, public):
    text = f"### {name}\n\n"
    if inspect.isclass(public) and issubclass(public, Enum):
        text += ", ".join(f"`{member.value}`" for member in public) + "\n\n"
    elif name not in {*RETURNED, "InputError", "Rule"}:
        text += signature(name, public) + "\n\n"
    text += markdown(inspect.getdoc(public))
    for method in METHODS.get(name, "").split():
        function = getattr(public, method)
        text += f"#### {name}.{method}\n\n{signature(method, function)}\n\n"
        text += markdown(inspect.getdoc(function))
    return text


def reference():
    contents, sections = [], []
    for package, title in PACKAGES.items():
        module = import_module(package)
        names = sorted(module.__all__, key=lambda name: (name[0].isupper(), name))
        links = ", ".join(f"[{name}](#{name.lower()})" for name in names)
        contents.append(f"- {title}: {links}\n")
        sections += [f"## {title}\n\n", *(entry(name, getattr(module, name)) for name in names)]
    return "".join([HEADING, "\n", *contents, "\n", *sections]).rstrip() + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), encoding="utf-8")
