"""The limits that Linux control groups set on this process, as in a Slurm job or a container."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MEMBERSHIP, MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")

# In version 2 and in version 1: the file with the limit, and the line of memory.stat that counts
# what the kernel cannot reclaim.
_MEMORY_FILES = (("memory.max", "anon"), ("memory.limit_in_bytes", "total_rss"))
_CPU_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def memory_limits() -> Iterator[tuple[int, int]]:
    """The bytes that each group around this process allows, and the bytes in use there."""
    for group in _groups("memory"):
        for file, line in _MEMORY_FILES:
            with suppress(ValueError):  # no such file, or "max"
                [limit], stat = _words(group / file), _words(group / "memory.stat")
                yield int(limit), int(stat[stat.index(line) + 1]) if line in stat else 0


def cpu_limits() -> Iterator[float]:
    """The cores' worth of time that each group around this process allows."""
    for group in _groups("cpu"):
        for files in _CPU_FILES:
            with suppress(ValueError):  # no such file, or "max"
                quota, period = (int(word) for file in files for word in _words(group / file))
                if quota > 0:
                    yield quota / period


def _groups(controller: str) -> Iterator[Path]:
    """The process's group and all above it. Slurm limits the job, and runs it in a group below."""
    with suppress(OSError):
        for line in MEMBERSHIP.read_text(errors="surrogateescape").splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                root, group = MOUNT / controller if controllers else MOUNT, Path(name.lstrip("/"))
                yield from (root / each for each in (group, *group.parents))


def _words(path: Path) -> list[str]:
    with suppress(OSError):
        return path.read_text().split()
    return []
