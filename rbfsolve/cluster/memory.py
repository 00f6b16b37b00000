"""How much memory this process may still take."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_MOUNT = Path("/sys/fs/cgroup")
# The files with the limit and the usage, and the prefix of the statistics that count subgroups.
_VERSION_1 = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"
_VERSION_2 = "memory.max", "memory.current", ""


def free_memory() -> int:
    """The bytes that are free, on the machine and within a batch job's or container's limit."""
    return max(0, min([psutil.virtual_memory().available, *_room_in_cgroups()]))


def room_in_this_process() -> int:
    """`free_memory`, within `ulimit -v` and `ulimit -d` too. Each worker has those afresh."""
    process, rooms = psutil.Process(), [free_memory()]
    for name, usage in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):
        if hasattr(psutil, name) and (limit := process.rlimit(getattr(psutil, name))[0]) >= 0:
            rooms.append(limit - getattr(process.memory_info(), usage))
    return max(0, min(rooms))


def _room_in_cgroups() -> Iterator[int]:
    try:
        groups = [line.split(":", 2) for line in _MEMBERSHIP.read_text("utf-8").splitlines()]
    except (OSError, ValueError):
        return
    for _, controllers, name in groups:
        if controllers and "memory" not in controllers.split(","):
            continue
        own = Path(name.lstrip("/"))
        # Slurm limits the job, which lies some levels above the process's own group.
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # not visible from here, or the limit is "max"
                files = _VERSION_1 if controllers else _VERSION_2
                yield _room(_MOUNT / controllers / group, *files)


def _room(folder: Path, limit: str, usage: str, prefix: str) -> int:
    room = int((folder / limit).read_bytes()) - int((folder / usage).read_bytes())
    with suppress(OSError):  # cached files count as used, but give way
        counts = dict(map(str.split, (folder / "memory.stat").read_text("utf-8").splitlines()))
        room += sum(int(counts.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
    return room
