"""All that sdpsweep uses of Ray beyond its public interface, and the versions in which it holds.

Left to itself, Ray listens on the network and asks the clouds' metadata addresses where it is.
The switches that prevent this are private, so an embedded Ray starts only in a version whose
system calls have been traced. docs/contributing.md says how to trace another.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

from instances import InputError

# As in pyproject.toml. Before the oldest, Ray binds to every address in its search for free ports.
OLDEST, NEWEST = (2, 54), (2, 61)

BOOTSTRAP = "ray_bootstrap_config.yaml"  # `ray up` leaves this file in the head's home folder
MEMORY_OPTION = "_memory"  # of `ray.init`: the bytes that actors may reserve

# Ray reads these from the environment on import. Each constant is named with its variable.
NETWORK = "ENABLE_RAY_CLUSTER"  # off, Ray keeps to loopback
UV_HOOK = "RAY_ENABLE_UV_RUN_RUNTIME_ENV"  # under `uv run`, it uploads the folder and installs anew
_VARIABLES = {NETWORK: "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", UV_HOOK: UV_HOOK}
_CONSTANTS, _CORE = "ray._private.ray_constants", "ray._raylet"


def quiet_variables(home: Path) -> dict[str, str]:
    """The environment in which a new Ray keeps to loopback. `home` is an empty folder.

    Ray asks the metadata addresses even with usage statistics off, unless its home folder holds
    a cluster's configuration.
    """
    require_traced_ray()
    (home / BOOTSTRAP).write_text("provider: {type: local}\n")
    return dict.fromkeys(_VARIABLES.values(), "0") | {
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "",
        "HOME": str(home),
    }


def require_traced_ray() -> None:
    """Refuse a Ray that is not known to keep to loopback, before any of it runs."""
    try:
        version = metadata.version("ray")
    except metadata.PackageNotFoundError:
        raise _refusal("Ray is not installed") from None
    if not OLDEST <= tuple(map(int, re.findall(r"\d+", version)[:2])) <= NEWEST:
        raise _refusal(f"Ray {version} has not been checked to stay off the network")
    for name in _VARIABLES:
        _names_with(_CONSTANTS, name)


@contextmanager
def switched_off(name: str) -> Iterator[None]:
    """Turn a constant off in this process, which may have imported Ray long ago."""
    constants = _names_with(_CONSTANTS, name)
    before, constants[name] = constants[name], False
    try:
        yield
    finally:
        constants[name] = before


def reread_environment() -> None:
    """Ray's core takes RAY_AUTH_MODE from the environment on import, and not when it attaches."""
    _names_with(_CORE, "Config")["Config"].initialize("")


def _names_with(module: str, name: str) -> dict[str, Any]:
    try:
        names = vars(import_module(module))
    except ImportError as error:
        raise _refusal(f"Ray cannot be imported as sdpsweep needs it ({error})") from None
    if name not in names:
        raise _refusal(f"this Ray lacks the switch {name}, which sdpsweep has to set")
    return names


def _refusal(cause: str) -> InputError:
    wanted = "ray[default]>={}.{},<{}.{}".format(*OLDEST, NEWEST[0], NEWEST[1] + 1)
    return InputError(f"{cause}; run `pip install '{wanted}'`, or use --address inline for no Ray")
