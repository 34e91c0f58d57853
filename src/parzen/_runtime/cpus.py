"""How many CPUs the process may use, given its affinity and its container's quota."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

# For each version of Linux's control groups, the files that hold a quota and its period.
_QUOTA_FILES = {"cgroup2": ["cpu.max"], "cgroup": ["cpu.cfs_quota_us", "cpu.cfs_period_us"]}


def _lines(path: str) -> list[str]:
    """Return the lines of a file, or none if it cannot be read."""
    with suppress(OSError), open(path, errors="replace") as file:
        return file.read().splitlines()
    return []


def _own_groups(process: str) -> dict[str, str]:
    """Map each cgroup version to the path of the group that limits a process's CPU time.

    `process` is the process's folder in /proc. Its file "cgroup" has lines "id:controllers:path",
    with no controllers in version 2.
    """
    groups = {}
    for line in _lines(f"{process}/cgroup"):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = path
    return groups


def _unescaped(path: str) -> str:
    """Undo the octal escapes in which Linux writes a space, a tab, a newline or a backslash."""
    return re.sub(r"\\([0-7]{3})", lambda escape: chr(int(escape[1], 8)), path)


def _group_folders(process: str) -> Iterator[tuple[str, str]]:
    """Yield the version and folder of a process's control groups, and of those that enclose them.

    A line of "mountinfo" has the mount's root and its mount point as fields 4 and 5, and the type
    of its file system after " - ".
    """
    groups = _own_groups(process)
    for line in _lines(f"{process}/mountinfo"):
        place, _, system = line.partition(" - ")
        version = system.partition(" ")[0]
        if version in groups:
            root, folder = map(_unescaped, place.split(" ")[3:5])
            yield version, folder
            # A container mounts its own group as the root, and may name it by the host's path.
            for name in filter(None, groups[version].removeprefix(root).split("/")):
                folder = f"{folder}/{name}"
                yield version, folder


@cache
def cpu_quota(process: str = "/proc/self") -> float:
    """Return the CPUs' worth of time that a process is allowed, or infinity."""
    least = math.inf
    for version, folder in _group_folders(process):
        lines = [line for name in _QUOTA_FILES[version] for line in _lines(f"{folder}/{name}")]
        with suppress(ValueError):  # no files, or a quota of "max"
            quota, period = map(int, " ".join(lines).split())
            if quota > 0 and period > 0:
                least = min(least, quota / period)
    return least


def usable_cpus() -> int:
    """Return the number of CPUs in the process's affinity mask, or its quota if that is less."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(count or 1, cpu_quota()))
