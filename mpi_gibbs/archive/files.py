"""Plain reads and writes, and what to say when they fail."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py
import numpy as np

from mpi_gibbs.errors import GibbsError

BYTES_AT_ONCE = 1 << 20
"""Data goes through buffers of this size, which stay in the processor's cache between hashing and copying."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's complaints into one that says what to do."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        quoted = re.search(r"errno = (\d+)", str(error))  # HDF5 buries it in its own message
        number = int(quoted[1]) if quoted else getattr(error, "errno", None)
        cause = os.strerror(number) if number else str(error)
        raise GibbsError(f"cannot write {path}: {cause}. Mend that, then run again with --resume") from None


def raw_bytes(array: np.ndarray) -> memoryview:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


def write_at(descriptor: int, data: bytes | memoryview, position: int) -> int:
    """Write all of it, which one system call need not do, and return the position after it."""
    rest = memoryview(data)
    while rest:
        written = os.pwrite(descriptor, rest, position)
        rest, position = rest[written:], position + written
    return position


def advise(descriptor: int, start: int, length: int, advice: str) -> None:
    """Tell the system's cache how a file will be used, where it listens."""
    if hasattr(os, advice):
        with suppress(OSError):
            os.posix_fadvise(descriptor, start, length, getattr(os, advice))


def open_hdf5(path: Path) -> h5py.File:
    """Open it as h5py does by default, since one process cannot mix ways; where that fails, without locks."""
    try:
        return h5py.File(path, "r")
    except OSError:
        return h5py.File(path, "r", locking=False)
