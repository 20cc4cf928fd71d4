"""What an autoscaler may add to the cluster."""

from pathlib import Path

import yaml

from sweep.cluster.backlog import UNSTATED, Size
from sweep.cluster.switches import BOOTSTRAP


def nodes_to_come() -> list[Size]:
    """The kinds of worker in the configuration that `ray up` left on the head, if this is one.

    What a kind does not state is unbounded.
    """
    try:
        config = yaml.safe_load((Path.home() / BOOTSTRAP).read_bytes())
        is_fixed = config["provider"]["type"] == "local"  # a list of hosts, which never grows
        kinds = () if is_fixed else config["available_node_types"].values()
        stated = [kind.get("resources") or {} for kind in kinds if kind.get("max_workers")]
    except (OSError, yaml.YAMLError, KeyError, TypeError):
        return []
    return [Size(int(has.get("CPU", UNSTATED)), int(has.get("memory", UNSTATED))) for has in stated]
