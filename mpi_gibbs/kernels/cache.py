"""Where compiled kernels are kept between runs."""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from (mpi_gibbs\.[\w.]+) import", re.MULTILINE)


@functools.cache
def source_digest(module: str) -> str:
    """A checksum of a module and all that it imports: numba itself misses edits to a callee's file."""
    source = _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py").read_bytes()
    imported = "".join(source_digest(name.decode()) for name in _IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:16]


def _candidates() -> Iterator[Path]:
    for variable in ("MPI_GIBBS_CACHE", "NUMBA_CACHE_DIR"):
        if os.environ.get(variable):
            yield Path(os.environ[variable]).absolute()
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
def cache_root() -> Path | None:
    """The first writable choice, or None, in which case every run compiles afresh."""
    for root in _candidates():
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    return None
