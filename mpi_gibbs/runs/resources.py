"""Refusing a job that cannot fit, before it starts."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from mpi_gibbs.errors import InputError


def size_in_words(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"


def node_memory() -> float:
    """The bytes that this node's ranks may use together: its memory, or a control group's lower limit."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            name = "memory/{}/memory.limit_in_bytes" if "memory" in controllers else "{}/memory.max"
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):
                    limits.append(int(Path("/sys/fs/cgroup", name.format(folder).lstrip("/")).read_text()))
    return min(limits)


def require_memory(needed: float, available: float, remedy: str) -> None:
    if needed > available:
        raise InputError(
            f"this needs about {size_in_words(needed)} of memory "
            f"where there is {size_in_words(available)}; {remedy}"
        )


def require_disk(folder: Path, needed: float, purpose: str) -> None:
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"this needs about {size_in_words(needed)} of disk space{purpose}, "
            f"but {folder} has {size_in_words(free)} free; "
            "ask for fewer samples or a smaller window, or choose another --out"
        )
