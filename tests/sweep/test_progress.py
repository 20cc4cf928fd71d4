"""What a user is told while a sweep has nothing to show yet."""

import subprocess
import sys
from collections import Counter

import pytest

from solvers.native import turns
from solvers.native.compiler import kernel
from sweep.console.progress import COMPILING, ProgressDisplay


@pytest.mark.parametrize(("quiet", "times"), [(False, 1), (True, 0)])
def test_compiling_in_this_process_is_said_once(tmp_path, capsys, quiet, times):
    source = tmp_path / "doubling.py"
    source.write_text("def twice(x):\n    return 2 * x\n")
    exec(compile(source.read_text(), str(source), "exec"), names := {"__name__": __name__})
    display, twice = ProgressDisplay(tmp_path, quiet), kernel(names["twice"])
    assert (twice(2), twice(0.5)) == (4, 1.0)
    display.close()
    assert capsys.readouterr().err.count(COMPILING) == times


def test_compiling_in_an_actor_is_said_too(tmp_path, capsys):
    code = "from solvers.native import turns\nwith turns.turn(): input('mine\\n')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as other:
        other.stdout.readline()
        display = ProgressDisplay(tmp_path, quiet=False)
        display.show(Counter(pending=1), list)
        display.close()
        other.communicate(b"\n")
    assert capsys.readouterr().err.count(COMPILING) == 1
    assert turns.watchers == []
