import shutil
from pathlib import Path

import pytest

from sweep.cluster.autoscaler import nodes_to_come
from sweep.cluster.backlog import Size
from sweep.cluster.switches import BOOTSTRAP

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("config", "expected"),
    [("examples/cloud-gcp.yaml", [Size(8, 26 << 30)]), ("cluster.yaml", []), (None, [])],
)
def test_the_workers_that_may_come_are_read_from_the_head(tmp_path, monkeypatch, config, expected):
    monkeypatch.setenv("HOME", str(tmp_path))
    if config:
        shutil.copy(ROOT / config, tmp_path / BOOTSTRAP)
    assert nodes_to_come() == expected
