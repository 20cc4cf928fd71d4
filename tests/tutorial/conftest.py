"""The tutorial is followed once. Its folder then serves the tests of the page and of the manual."""

import io
import re
import shlex
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import pytest

from analysis import summarize
from sweep.cli import main

DOCS = Path(__file__).parents[2] / "docs"


class Followed(NamedTuple):
    folder: Path
    outputs: list[tuple[str, str]]  # what the page shows, and what was printed
    reports: list[Path]  # as each `analyze` left it


@pytest.fixture(scope="session")
def blocks():
    """The language and the text of each piece of code on a page of the manual."""
    return lambda page: re.findall(r"```(\w*)\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)


def command(line):
    with patch.object(sys, "argv", shlex.split(line)), pytest.raises(SystemExit) as ending:
        main()
    assert ending.value.code == 0, line


@pytest.fixture(scope="session")
def tutorial(tmp_path_factory, blocks):
    followed, printed = Followed(tmp_path_factory.mktemp("tutorial"), [], []), io.StringIO()
    with chdir(followed.folder), patch.object(sys, "excepthook"):
        for language, text in blocks("tutorial.md"):
            if named := re.match(r"# (\w+\.\w+)\n", text):
                Path(named[1]).write_text(text, encoding="utf-8")
            elif language == "text":
                followed.outputs.append((text, printed.getvalue()))
            elif language == "python":
                with redirect_stdout(printed := io.StringIO()):
                    exec(text, {})
            elif language == "sh":
                with redirect_stdout(printed := io.StringIO()):
                    for line in text.splitlines():
                        command(line)
                if "analyze" in text:
                    copy = followed.folder / f"report-{len(followed.reports)}.html"
                    copy.write_bytes(Path("results/analysis/report.html").read_bytes())
                    followed.reports.append(copy)
    return followed


@pytest.fixture(scope="session")
def runs(tutorial):
    return summarize(tutorial.folder / "results", theory_seconds=0).set_index("run_id", drop=False)
