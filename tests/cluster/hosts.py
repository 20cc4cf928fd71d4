"""Test hosts in Linux namespaces: each has its own processes, network, disk and sshd.

The calling process is the laptop. It must be in namespaces of its own already (see `ISOLATE`), so
that the bridge has no way out and the kernel removes everything when that process ends.
"""

import os
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
USER, UID = "me", 4242
LAPTOP = "192.0.2.1"  # 192.0.2.0/24 is reserved for examples
ADDRESSES = {"head": "192.0.2.10", "worker1": "192.0.2.11", "worker2": "192.0.2.12"}
SYSTEM_PATH = "/usr/sbin:/usr/bin:/sbin:/bin"
ISOLATE = ["unshare", "--pid", "--net", "--mount", "--uts", "--ipc", "--mount-proc", "--kill-child"]

# These apply from a host's first command on, before cluster.yaml has set anything.
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "",
    "PYTHONPATH": "/run/site",
    "TEST_LAPTOP": LAPTOP,
}
ON_HOSTS = QUIET | {
    "PIP_CONFIG_FILE": os.devnull,
    "PIP_NO_INDEX": "1",
    "PIP_FIND_LINKS": "/run/wheels",
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    "PIP_COMPILE": "0",
    "RAY_OVERRIDE_RESOURCES": r"{\"CPU\":1}",  # the three hosts share this machine's cores
}
BOOTSTRAP = "provider: {type: local}\n"  # without this file, Ray asks the clouds where it is

BOOT = """
set -e
hostname "$1"
mount --bind "$2/home" /home
mount --bind "$2/tmp" /tmp
for hidden in /dev/shm /var/tmp /root "$3"; do
    if [ -d "$hidden" ]; then mount -t tmpfs none "$hidden"; fi
done
echo ready
read -r _
ip link set lo up
ip address add "$4/24" dev eth0
ip link set eth0 up
/usr/sbin/sshd -D -e -f /run/sshd_config &
wait
"""


@dataclass
class Host:
    name: str
    address: str
    disk: Path
    process: subprocess.Popen  # in the host's network namespace, and the parent of all else there

    @property
    def home(self):
        return self.disk / "home" / USER


def run(*command):
    subprocess.run(list(map(str, command)), check=True)


def unroutable_attempts(pid):
    """How often the network namespace of `pid` has tried an IPv4 address outside the bridge."""
    lines = Path(f"/proc/{pid}/net/snmp").read_text().splitlines()
    names, values = (line.split() for line in lines if line.startswith("Ip:"))
    return int(values[names.index("OutNoRoutes")])


def become_laptop(scratch, wheels):
    """Give this process a home, a /tmp, an ssh key and the bridge. Hosts inherit its /run."""
    if os.getppid() != 1 or subprocess.check_output(["ip", "-oneline", "address"]):
        raise RuntimeError("this process has no namespaces of its own")
    home = scratch / "laptop" / "home"
    (home / ".ssh").mkdir(parents=True)
    (home / "ray_bootstrap_config.yaml").write_text(BOOTSTRAP)
    names = {"localhost": "127.0.0.1", "laptop": LAPTOP} | ADDRESSES
    files = {
        "passwd": f"root:*:0:0::{home}:/bin/bash\nsshd:*:101:65534::/run/sshd:/bin/false\n"
        f"{USER}:*:{UID}:{UID}::/home/{USER}:/bin/bash\n",
        "hosts": "".join(f"{address} {name}\n" for name, address in names.items()),
        "nsswitch.conf": "passwd: files\ngroup: files\nhosts: files\n",  # no DNS
    }
    for name, text in files.items():
        (scratch / name).write_text(text)
        run("mount", "--bind", scratch / name, f"/etc/{name}")
    run("mount", "-t", "tmpfs", "-o", "mode=755", "none", "/run")
    for folder in ("sshd", "wheels"):
        Path("/run", folder).mkdir()
    run("mount", "--bind", "-o", "ro", wheels, "/run/wheels")
    shutil.copytree(Path(__file__).with_name("site"), "/run/site")
    run("mount", "-t", "tmpfs", "none", "/tmp")

    for key in (home / ".ssh" / "sdpsweep", "/run/host_key"):
        run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
    shutil.copy(home / ".ssh" / "sdpsweep.pub", "/run/authorized_keys")
    variables = " ".join(f'"{name}={value}"' for name, value in ON_HOSTS.items())
    Path("/run/sshd_config").write_text(
        "HostKey /run/host_key\nAuthorizedKeysFile /run/authorized_keys\nPidFile none\n"
        f"PasswordAuthentication no\nUsePAM no\nSetEnv {variables}\n"
    )

    socket.sethostname("laptop")
    run("ip", "link", "set", "lo", "up")
    run("ip", "link", "add", "bridge0", "type", "bridge")
    run("ip", "address", "add", f"{LAPTOP}/24", "dev", "bridge0")
    run("ip", "link", "set", "bridge0", "up")
    os.environ.clear()
    os.environ.update(QUIET, HOME=str(home), LANG="C.UTF-8", TERM="dumb")
    os.environ["PATH"] = f"{Path(sys.executable).parent}:{SYSTEM_PATH}"


def boot(name, scratch):
    """Start a host that sees neither the checkout nor another host's home and /tmp."""
    address, disk = ADDRESSES[name], scratch / name
    home = disk / "home" / USER
    home.mkdir(parents=True)
    (disk / "tmp").mkdir()
    (disk / "tmp").chmod(0o1777)
    # As on Debian and Ubuntu, the rest of this file is for interactive shells only.
    (home / ".bashrc").write_text("case $- in *i*) ;; *) return;; esac\n")
    (home / "ray_bootstrap_config.yaml").write_text(BOOTSTRAP)
    run("chown", "-R", f"{UID}:{UID}", home)
    with (disk / "sshd.log").open("w") as log:
        process = subprocess.Popen(
            [*ISOLATE, "bash", "-c", BOOT, "boot", name, disk, CHECKOUT, address],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            cwd="/",
            env={"PATH": SYSTEM_PATH},
        )
    if process.stdout.readline() == b"ready\n":
        run("ip", "link", "add", name, "type", "veth", "peer", "eth0", "netns", process.pid)
        run("ip", "link", "set", name, "master", "bridge0", "up")
        process.stdin.write(b"\n")
        process.stdin.flush()
        for _ in range(50):
            try:
                socket.create_connection((address, 22), timeout=1).close()
            except OSError:
                time.sleep(0.2)
            else:
                return Host(name, address, disk, process)
    raise RuntimeError(f"{name} did not boot: {(disk / 'sshd.log').read_text()}")
