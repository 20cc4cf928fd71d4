import pytest


@pytest.fixture
def paper(cli, paper_data):
    """Run `sdpsweep paper` in this process; return its exit status, output and error output."""
    return lambda out, *more: cli("paper", "--out", out, "--address", "inline", "--quiet", *more)


@pytest.fixture
def only(paper_data, tmp_path, monkeypatch):
    """Make the named instances the only ones on this machine."""
    from instances.paper.catalogue import CATALOGUE

    def keep(*names):
        for name in names:
            link = tmp_path / "data" / CATALOGUE[name].path
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(paper_data.absolute() / CATALOGUE[name].path)
        monkeypatch.setenv("SDPSWEEP_DATA", str(tmp_path / "data"))
        monkeypatch.setenv("SDPSWEEP_CACHE", str(tmp_path / "cache"))

    return keep
