import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from sweep.cli import main
from tests.fetch_data import FOLDER as DOWNLOADED

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

BESIDE = Path(__file__).parents[2] / "shared" / "data"
DATA = Path(os.environ.get("SDPSWEEP_TEST_DATA") or (BESIDE if BESIDE.is_dir() else DOWNLOADED))


@pytest.hookimpl(tryfirst=True)  # xdist reads the groups in its own hook
def pytest_collection_modifyitems(items):
    """Give a worker whole files, so that their fixtures are made once, and one worker all of Ray.

    Two Rays at once would starve each other's start on two cores. Their tests go first, since they
    are the longest group, and the other worker then fills the time with the rest. The files
    of tests/tutorial share their fixtures, and so stay together.
    """
    items.sort(key=lambda item: not item.get_closest_marker("ray"))
    for item in items:
        group = "tutorial" if item.path.parent.name == "tutorial" else item.path.stem
        item.add_marker(pytest.mark.xdist_group("ray" if item.get_closest_marker("ray") else group))


def pytest_make_parametrize_id(val, argname):
    """Workers must agree on every test's name, and packed bytes hold the time of their packing."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def data():
    """The folder of real problem files and reference trajectories."""
    return _required(DATA, "run `make data`, or set SDPSWEEP_TEST_DATA to the folder")


@pytest.fixture(scope="session")
def data_file(data):
    """The path of one file, for those that `make data` does not bring."""
    return lambda name: _required(data / name, "save the file there")


def _required(path, way_out):
    if not path.exists():
        reason = f"no test data at {path}; {way_out}"
        (pytest.fail if os.environ.get("SDPSWEEP_REQUIRE_DATA") else pytest.skip)(reason)
    return path


@pytest.fixture
def paper_data(data, monkeypatch):
    """Let `paper:NAME` find the authors' files without a download."""
    monkeypatch.setenv("SDPSWEEP_DATA", str(data))
    return data


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The tests' matrices are small, and a second BLAS thread only slows them down."""
    import scipy.linalg  # noqa: F401  (the limit reaches only libraries that are loaded)

    with threadpool_limits(1):
        yield


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command in this process, and return its exit status, output and error output."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sdpsweep", *map(str, arguments)])
        monkeypatch.setattr(sys, "excepthook", sys.excepthook)
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run
