"""What the measured pages of the manual share: the machine, the shortest run, and generated blocks."""

import os
import platform
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

from mpi_gibbs.kernels.cache import cache_root

T = TypeVar("T")

DOCS = Path(__file__).resolve().parents[2] / "docs"
SHORTEST = 2.0
"""Seconds of sampling. A shorter run mostly shows the state of the machine."""


def enlargement(seconds: float) -> float:
    """By how much to enlarge a run that was too short, with room for noise."""
    return 1.3 * SHORTEST / max(seconds, 0.01)


def _compiled_kernels() -> set[Path]:
    root = cache_root()
    return set(root.rglob("*.nbc")) if root else set()


def without_compiling(run: Callable[[], T]) -> T:
    """The result of a run, which is made again if the first had to compile."""
    compiled = _compiled_kernels()
    result = run()
    return result if _compiled_kernels() == compiled else run()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def machine() -> str:
    processor = platform.machine()
    with suppress(OSError, IndexError):
        text = Path("/proc/cpuinfo").read_text()
        vectors = "AVX-512" if "avx512f" in text else "AVX2, no AVX-512" if "avx2" in text else "no AVX2"
        processor = re.findall(r"model name\s*: (.*)", text)[0] + f" ({vectors})"
    software = f"Python {platform.python_version()} and numba {version('numba')}"
    return f"Measured on {cores()} cores of one {processor}, with {platform.system()}, {software}."


def fill(page: Path, blocks: Mapping[str, str]) -> None:
    """Put each block between the page's lines `<!-- NAME -->` and `<!-- end -->`."""
    text = page.read_text(encoding="utf-8")
    for name, block in blocks.items():
        before, start, rest = text.partition(f"<!-- {name} -->\n")
        _, end, after = rest.partition("<!-- end -->")
        if not end:
            raise ValueError(f"{page} needs the lines <!-- {name} --> and <!-- end -->")
        text = f"{before}{start}{block}\n{end}{after}"
    page.write_text(text, encoding="utf-8")
