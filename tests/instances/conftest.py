import socket

import pytest

from instances import InputError, load


@pytest.fixture(autouse=True)
def no_network(monkeypatch, tmp_path):
    """An empty cache, and downloads aimed at a loopback port that is ours but does not listen."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("SDPSWEEP_DATA_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("SDPSWEEP_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("SDPSWEEP_DATA", raising=False)
        yield


@pytest.fixture
def write(tmp_path):
    """Save text or bytes, and return the path."""

    def save(content, name="problem.dat-s"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def refusal():
    """The message with which `load` refuses a reference."""

    def message(ref):
        with pytest.raises(InputError) as caught:
            load(ref)
        return str(caught.value)

    return message
