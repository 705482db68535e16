"""What this computer has to work with."""

import os
from pathlib import Path


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def available_bytes() -> int:
    import psutil

    memory: int = psutil.virtual_memory().available
    try:
        # psutil reports the host's memory inside a container.
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):
        return memory
    return min(memory, limit - int(psutil.Process().memory_info().rss))
