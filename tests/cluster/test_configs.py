"""The cluster files under Ray's own validation. Nothing here starts Ray or calls a cloud."""

import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import pytest
import yaml
from ray.autoscaler._private.command_runner import _with_interactive
from ray.autoscaler._private.util import prepare_config, validate_config
from ray.autoscaler.v2.instance_manager.config import AutoscalingConfig

ROOT = Path(__file__).parents[2]
HOSTS, CLOUD = "cluster.yaml", "examples/cloud-gcp.yaml"
both = pytest.mark.parametrize("name", [HOSTS, CLOUD])


def read(name):
    return yaml.safe_load((ROOT / name).read_text(encoding="utf-8"))


@pytest.mark.parametrize(("name", "workers"), [(HOSTS, (2, 2)), (CLOUD, (0, 8))])
def test_the_launcher_and_the_autoscaler_accept_the_file(name, workers, monkeypatch, tmp_path):
    (tmp_path / ".ssh").mkdir()
    (tmp_path / ".ssh" / "sdpsweep").write_text("Ray hashes the key")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(ROOT)
    validate_config(prepare_config(read(name)))
    autoscaler = AutoscalingConfig(read(name))  # this also reads every mounted file
    kinds = autoscaler.get_node_type_configs().values()
    least = sum(kind.min_worker_nodes for kind in kinds)
    assert (least, autoscaler.get_max_num_worker_nodes()) == workers


@both
def test_that_validation_notices_a_misspelt_key(name):
    config = read(name)
    config["setup_command"] = config.pop("setup_commands")
    with pytest.raises(jsonschema.ValidationError, match="'setup_command' was unexpected"):
        validate_config(prepare_config(config))


def test_the_hosts_get_what_the_build_needs_and_nothing_else():
    build = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    packages = build["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"]
    needed = ["pyproject.toml", build["project"]["readme"], *packages]
    needed += build["project"].get("license-files", [])
    assert read(HOSTS)["file_mounts"] == {f"~/.sdpsweep/src/{path}": path for path in needed}


def test_the_cloud_installs_and_starts_as_the_tested_hosts_do():
    hosts, cloud = read(HOSTS), read(CLOUD)
    shared = hosts.keys() - {"cluster_name", "provider", "auth"}
    assert {key: cloud[key] for key in shared} == {key: hosts[key] for key in shared}


@both
def test_ray_starts_with_a_token_and_without_usage_statistics(name):
    config = prepare_config(read(name))  # with Ray's defaults, where the file is silent
    assert config["auth_mode"] == "token"
    for key in ("head_start_ray_commands", "worker_start_ray_commands"):
        assert "--disable-usage-stats" in config[key][-1]
        assert "--node-ip-address" in config[key][-1]
    assert "--dashboard-host=127.0.0.1" in config["head_start_ray_commands"][-1]


def test_the_clouds_results_outlast_its_machines():
    config = read(CLOUD)
    head = config["available_node_types"][config["head_node_type"]]["node_config"]
    assert "scheduling" not in head
    assert [disk["autoDelete"] for disk in head["disks"]] == [False]


def test_only_rays_commands_see_the_installation(tmp_path):
    def shell(command):
        variables = {"HOME": str(tmp_path), "PATH": "/usr/bin:/bin"}
        done = subprocess.run(
            ["bash", "-c", command],
            env=variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=True,
            start_new_session=True,  # an interactive shell would take the terminal
        )
        return done.stdout

    (tmp_path / ".sdpsweep").mkdir()
    (tmp_path / ".bashrc").write_text("export MINE=kept")  # without a last line end
    for _ in range(2):
        shell(read(HOSTS)["setup_commands"][0])
    assert (tmp_path / ".bashrc").read_text().count(".sdpsweep/env") == 1
    show = 'echo "$MINE,$RAY_USAGE_STATS_ENABLED,$PATH"'
    assert f"kept,0,{tmp_path}/.sdpsweep/venv/bin:" in shell(" ".join(_with_interactive(show)))
    assert "kept,,/usr/bin:/bin" in shell(f". ~/.bashrc; {show}")


def test_the_script_for_ray_submit_passes_on_arguments_and_exit_status(tmp_path):
    call = [sys.executable, ROOT / "examples" / "submit.py", "status", "absent"]
    done = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert "absent" in done.stderr
