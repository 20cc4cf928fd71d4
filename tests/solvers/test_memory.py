import subprocess
import sys

import pytest

from instances import load
from solvers.memory import memory_needed


def test_the_memory_estimate_is_near_what_a_run_takes():
    ref = "torus:rows=30,columns=40"
    script = (
        "import instances, solvers, sys;"
        "solvers.solve(instances.load(sys.argv[1]), stop=solvers.Stop(max_iter=3));"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    if sys.platform != "linux":
        pytest.skip("the peak is read from /proc")
    peak = 1024 * int(subprocess.check_output([sys.executable, "-c", script, ref]))
    assert peak < memory_needed(load(ref)) < 2.5 * peak
