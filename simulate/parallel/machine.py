"""The cores and memory that this process may use, within any container's or SLURM's quota."""

import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_ROOT = Path("/")


def available_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return min([cores, *_numbers(os.environ.get("SLURM_CPUS_PER_TASK", "")), *_core_quotas()])


@cache
def _core_quotas() -> list[int]:
    """Read once, since that takes as long as a small panel does."""
    limits = []
    for folder in _control_groups("cpu"):
        quota = _read(folder, "cpu.max") or _read(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        limits += [math.ceil(quota[0] / quota[1])] if len(quota) == 2 else []
    return limits


def available_memory() -> int:
    """In bytes."""
    import psutil

    limits = [2**20 * size for size in _numbers(os.environ.get("SLURM_MEM_PER_NODE", ""))]
    for folder in _control_groups("memory"):
        limits += _read(folder, "memory.max", "memory.limit_in_bytes")
    used = psutil.Process().memory_info().rss
    return int(min([psutil.virtual_memory().available, *(limit - used for limit in limits)]))


def _control_groups(controller: str) -> Iterator[Path]:
    """Linux's folders of limits for this process and all above it, in either version's layout."""
    try:
        lines = (_ROOT / "proc/self/cgroup").read_text(encoding="utf-8").splitlines()
    except OSError:
        return
    for _, names, path in (line.split(":", 2) for line in lines):
        if not names or controller in names.split(","):
            group = Path(path.lstrip("/"))
            yield from (_ROOT / "sys/fs/cgroup" / names / each for each in (group, *group.parents))


def _read(folder: Path, *names: str) -> list[int]:
    files = (folder / name for name in names if os.access(folder / name, os.R_OK))
    return _numbers(" ".join(file.read_text(encoding="utf-8") for file in files))


def _numbers(text: str) -> list[int]:
    """No limit is written as max, -1 or 0."""
    return [int(word) for word in text.split() if word.isdecimal() and int(word)]
