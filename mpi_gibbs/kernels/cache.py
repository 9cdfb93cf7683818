"""Where compiled kernels are kept between runs."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path


def _source_digest() -> str:
    """numba notices edits to a kernel's own file only, so the folder is named after all of them."""
    kernels = Path(__file__).parent
    digest = hashlib.sha256()
    for path in [*sorted(kernels.glob("*.py")), kernels.parent / "models" / "base.py"]:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _roots() -> Iterator[Path]:
    for variable in ("MPI_GIBBS_CACHE", "NUMBA_CACHE_DIR"):
        if os.environ.get(variable):
            yield Path(os.environ[variable])
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "mpi_gibbs"
    try:
        private = Path(tempfile.gettempdir()) / f"mpi_gibbs-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
    except OSError:
        return
    # The cache holds machine code, so in a shared place it must be ours alone.
    if status.st_uid == os.getuid() and not status.st_mode & 0o077:
        yield private


@functools.cache
def cache_folder() -> Path | None:
    """The first writable choice, or None, in which case every run compiles afresh."""
    digest = _source_digest()
    for root in _roots():
        try:
            (root / digest).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / digest).close()
        except OSError:
            continue
        return root / digest
    return None
