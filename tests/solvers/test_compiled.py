"""The store of compiled kernels, under changed code, damaged files and a disk that refuses."""

import importlib
import os
import resource
import signal
import subprocess
import sys
from contextlib import redirect_stdout
from functools import partial

import numba
import pytest

from solvers.native import turns

LIBRARY = """
from solvers.native.compiler import kernel
FACTOR, OFFSET = {factor}, {offset}

@kernel
def inner(x):
    return x ** {power}
"""
USER = """
import toy_library
from toy_library import FACTOR, inner, kernel

@kernel
def outer(x):
    return FACTOR * inner(x) + toy_library.OFFSET
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Import the kernel anew, as another process would, from a library with these numbers."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "toy_user.py").write_text(USER)

    def load(factor=2, offset=0, power=1):
        text = LIBRARY.format(factor=factor, offset=offset, power=power)
        (tmp_path / "toy_library.py").write_text(text)
        importlib.invalidate_caches()
        for name in ("toy_library", "toy_user"):
            sys.modules.pop(name, None)
        return importlib.import_module("toy_user").outer

    return load


def stored(folder):
    return [path for path in (folder / "__pycache__").iterdir() if path.suffix != ".pyc"]


def test_a_change_in_another_file_reaches_a_stored_kernel(fresh, tmp_path):
    assert fresh()(3) == 6
    files = len(stored(tmp_path))
    assert fresh(factor=5)(3) == 15
    assert fresh(factor=5, offset=1)(3) == 16
    assert fresh(factor=5, offset=1, power=2)(3) == 46
    assert len(stored(tmp_path)) == files


def test_another_process_compiles_nothing(fresh, tmp_path):
    assert fresh()(3) == 6
    code = "from toy_user import outer; print(outer(3), sum(outer.stats.cache_hits.values()))"
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "PYTHONHASHSEED": "1"}
    shown = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    assert shown.split() == [b"6", b"1"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: whole[: len(whole) // 2],
        lambda whole: whole[:200] + bytes(500) + whole[700:],
    ],
    ids=["empty", "cut", "a block of zeros"],
)
def test_a_damaged_file_is_replaced(fresh, tmp_path, damage):
    assert fresh()(3) == 6
    for path in stored(tmp_path):
        path.write_bytes(damage(path.read_bytes()))
    for hits in (0, 1):
        outer = fresh()
        assert (outer(3), sum(outer.stats.cache_hits.values())) == (6, hits)


def test_a_write_that_fails_costs_nothing(fresh, tmp_path):
    outer, limits = fresh(), resource.getrlimit(resource.RLIMIT_FSIZE)
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN  # so the write raises, as at a quota
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, limits[1]))
    try:
        value = outer(3)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (value, stored(tmp_path)) == (6, [])


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere numba ignores XDG_CACHE_HOME")
@pytest.mark.parametrize(("home", "hits"), [("home", 1), ("toy_user.py", 0)])
def test_an_install_that_cannot_be_written_to(fresh, tmp_path, monkeypatch, home, hits):
    (tmp_path / "__pycache__").touch()  # a file in the folder's place stops root too
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / home))
    assert fresh()(3) == 6
    outer = fresh()
    assert (outer(3), sum(outer.stats.cache_hits.values())) == (6, hits)


def test_every_kernel_of_a_solve_is_stored_for_the_next_process():
    code = """
import numba.core.event, solvers
with numba.core.event.install_recorder("numba:compile") as compiled:
    for ref in ("maxcut:n=4", "bqp:n=3", "maxcut:n=200,density=0.05"):
        solvers.solve(ref, sigma=10.0, max_iter=100)
print(len(compiled.buffer))
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with redirect_stdout(None):
        exec(code)
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"0"


def test_processes_that_need_one_kernel_at_once_compile_it_once(fresh, tmp_path):
    fresh()
    code = """
import sys, toy_user
from solvers.native import turns
turns.watchers.append(lambda: print("waiting", flush=True))
print(toy_user.outer(3), sum(toy_user.outer.stats.cache_misses.values()))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(numba.config.CACHE_DIR)}
    start = partial(subprocess.Popen, cwd=tmp_path, env=environment, stdout=subprocess.PIPE)
    with turns.turn():
        processes = [start([sys.executable, "-c", code]) for _ in range(2)]
        assert [each.stdout.readline().strip() for each in processes] == [b"waiting"] * 2
    lines = sorted(each.communicate()[0].splitlines()[-1] for each in processes)
    assert lines == [b"6 0", b"6 1"]
