"""How much memory is there to use."""

from pathlib import Path

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def available_bytes() -> int:
    import psutil

    memory: int = psutil.virtual_memory().available
    try:
        # psutil reports the host's memory inside a container.
        limit = int(_CONTAINER_LIMIT.read_text())
    except (OSError, ValueError):
        return memory
    return min(memory, limit - int(psutil.Process().memory_info().rss))
