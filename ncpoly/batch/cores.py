"""What the process may use: how many threads when the caller does not say, and how much memory."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_SETTINGS = "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"


def default_threads() -> int:
    """The cores that the process may use, capped by its container's quota and by the first of _SETTINGS that is set."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, cpu_quota() or cores, _asked_for() or cores)


def _asked_for() -> int | None:
    for name in _SETTINGS:
        outermost = os.environ.get(name, "").partition(",")[0].strip()  # OpenMP lists a number for each level.
        if outermost.isdecimal() and int(outermost):
            return int(outermost)
    return None


@cache
def cpu_quota(root: Path = Path("/")) -> int | None:
    """In whole cores, rounded up: the least of any control group."""
    mount = root / "sys/fs/cgroup"
    groups = _control_groups(root)
    limits = [_read(mount / group / "cpu.max").split() for group in groups]
    for folder in (mount / controller / group for controller in ("cpu", "cpu,cpuacct") for group in groups):
        limits.append([_read(folder / name).strip() for name in ("cpu.cfs_quota_us", "cpu.cfs_period_us")])
    shares = [int(limit[0]) / int(limit[1]) for limit in limits if len(limit) == 2 and all(map(str.isdecimal, limit))]
    return max(math.ceil(min(shares)), 1) if shares else None


def memory_limit(root: Path = Path("/")) -> float:
    """In bytes: the machine's memory, or its container's. Infinite where the system does not tell."""
    mount = root / "sys/fs/cgroup"
    files = "{}/memory.max", "memory/{}/memory.limit_in_bytes"
    texts = (_read(mount / file.format(group)).strip() for group in _control_groups(root) for file in files)
    limits = [int(text) for text in texts if text.isdecimal()]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits, default=math.inf)


def _control_groups(root: Path) -> set[Path]:
    """The process's own, and those above them."""
    groups = {Path()}  # Inside a container, its own group is mounted at the top.
    for line in _read(root / "proc/self/cgroup").splitlines():
        own = Path(line.split(":", 2)[-1].lstrip("/"))
        groups |= {own, *own.parents}
    return groups


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except (OSError, UnicodeError):
        return ""
