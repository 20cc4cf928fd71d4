"""What an autoscaler may add to the cluster."""

import sys
from pathlib import Path

import yaml

from sweep.cluster.backlog import Size
from sweep.cluster.connect import BOOTSTRAP


def nodes_to_come() -> list[Size]:
    """The kinds of worker in the configuration that `ray up` left on the head, if this is one.

    What a kind does not state is unbounded.
    """
    try:
        config = yaml.safe_load((Path.home() / BOOTSTRAP).read_bytes())
        if (
            config["provider"]["type"] == "local"
        ):  # a list of hosts states no sizes, and never grows
            return []
        kinds = [
            kind for kind in config["available_node_types"].values() if kind.get("max_workers")
        ]
    except (OSError, yaml.YAMLError, KeyError, TypeError):
        return []
    stated = [kind.get("resources") or {} for kind in kinds]
    return [
        Size(*(int(has.get(name, sys.maxsize)) for name in ("CPU", "memory"))) for has in stated
    ]
