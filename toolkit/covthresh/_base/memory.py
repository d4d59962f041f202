"""Refuses work that would not fit in memory, before the system kills it."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

ALWAYS_FITS = 2**26  # bytes below which asking the system costs more than it protects
_HEADROOM = 0.9
_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def _free_in_cgroups() -> Iterator[int]:
    """Free bytes under each control group that holds this process: containers and batch jobs."""
    try:
        lines = _MEMBERSHIP.read_text("utf-8").splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers == "":
            root = _CGROUPS
            limit = "max"
            usage = "current"
            cache = "inactive_file"
        elif controllers == "memory":
            root = _CGROUPS / "memory"
            limit = "limit_in_bytes"
            usage = "usage_in_bytes"
            cache = "total_inactive_file"
        else:
            continue
        group_path = Path(group.lstrip("/"))
        for folder in (root / part for part in (group_path, *group_path.parents)):
            with suppress(OSError, ValueError):  # no such group, or no limit
                free = int((folder / f"memory.{limit}").read_text("utf-8"))
                free -= int((folder / f"memory.{usage}").read_text("utf-8"))
                counters = dict(
                    map(str.split, (folder / "memory.stat").read_text("utf-8").splitlines())
                )
                yield free + int(counters.get(cache, 0))


def available_bytes() -> int:
    """What this process can still allocate, less some headroom."""
    import psutil

    limits = [psutil.virtual_memory().available, *_free_in_cgroups()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            limits.append(limit - process.memory_info().vms)
    return int(_HEADROOM * max(0, min(limits)))


def refusal(what: str, needed: float, available: float, advice: str) -> MemoryError:
    return MemoryError(
        f"{what} would need about {needed / 1e9:,.2f} GB of memory, "
        f"but {available / 1e9:,.2f} GB is available. {advice}"
    )


def require_memory(what: str, needed: float, advice: str) -> None:
    """Raise a MemoryError that names the work and gives the advice, if so many bytes lack."""
    if needed <= ALWAYS_FITS:
        return
    available = available_bytes()
    if needed > available:
        raise refusal(what, needed, available, advice)
