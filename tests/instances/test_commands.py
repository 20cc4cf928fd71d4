import subprocess
import sys

import pytest

from instances import load
from instances.generators import GENERATORS
from instances.paper.catalogue import CATALOGUE


@pytest.fixture
def command(cli):
    def run(*arguments):
        status, out, err = cli(*arguments)
        return status, [" ".join(line.split()) for line in (out + err).splitlines()]

    return run


def test_info(command, write):
    path = write("1\n3\n2 2 -5\n7\n0 1 1 2 1\n0 1 2 1 1\n1 1 1 1 1\n1 3 2 2 1\n", "[red]\x1b.dat-s")
    status, lines = command("info", path)
    assert status == 0
    assert lines[:4] == [r"instance [red]\x1b", "blocks 2 x PSD 2, nonnegative 5", "n 9", "m 1"]
    assert "nonzeros 2 in A, 1 in b, 1 in C" in lines
    assert "note entries given in both triangles count once (1)" in lines


def test_info_gives_the_papers_claim(command, paper_data):
    lines = command("info", "paper:QS-20")[1]
    assert {"m 16,402", "paper's sigma 100", "paper's claim singular; linear"} <= set(lines)


def test_a_bad_file_is_one_message_and_status_2(write):
    path = write("1\n1\n2\n1\n1 1 3 1 1\n")
    arguments = [sys.executable, "-m", "sweep", "info", path]
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert f"{path}, line 5: row 3 is out of range" in done.stderr


def test_list_shows_what_is_here_and_what_is_not(command, write):
    write(b"", f"cache/{CATALOGUE['XM-48'].path}")
    status, lines = command("list")
    assert status == 0
    first_words = {line.partition(" ")[0].removesuffix(":") for line in lines}
    assert {entry.ref for entry in CATALOGUE.values()} | set(GENERATORS) <= first_words
    for start in ("paper:XM-48 144 241 100 here", "paper:XM-93 279 466 100 357 kB", "47 of 48"):
        assert any(line.startswith(start) for line in lines)


def test_export_replaces_a_file_only_when_told(command, tmp_path):
    out = tmp_path / "new" / "p.dat-s"
    assert command("export", "maxcut:n=5", "--out", out)[0] == 0
    assert command("export", "toy", "--out", out)[0] == 2
    assert load(out).digest == load("maxcut:n=5").digest
    assert command("export", "toy", "--out", out, "--force")[0] == 0
    assert load(out).digest == load("toy").digest
