"""Assembling the archive from pieces, with every rank writing its own.

The h5py wheel is serial. So rank 0 makes contiguous datasets, notes where their bytes begin and closes the
file; all ranks then write their rows at those positions. The file has a temporary name until it is whole.
"""

import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from mpi_gibbs.archive.log import raw_bytes, write_at
from mpi_gibbs.archive.pieces import Coverage, Piece, Placement, place
from mpi_gibbs.errors import GibbsError
from mpi_gibbs.parallel.team import Team
from mpi_gibbs.pattern import Layout
from mpi_gibbs.version import FORMAT_VERSION

_BYTES_AT_ONCE = 1 << 22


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


def _write_behind(descriptor: int, start: int, end: int) -> None:
    """Start a large write on its way to the disk, and let the system reuse the pages of the last few."""
    if end - start > _BYTES_AT_ONCE // 16 and hasattr(os, "posix_fadvise"):
        start = max(start - 2 * _BYTES_AT_ONCE, 0)
        os.posix_fadvise(descriptor, start, end - start, os.POSIX_FADV_DONTNEED)


def _open(path: Path, mode: str) -> h5py.File:
    return h5py.File(path, mode, libver=("earliest", "v110"), locking=False)


@contextmanager
def _descriptor(path: Path, flags: int) -> Iterator[int]:
    descriptor = os.open(path, flags)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _reserve(file: h5py.File, name: str, dtype: str, shape: tuple[int, ...]) -> int:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    dataset = file.create_dataset(name, shape, dtype, dcpl=properties, fill_time="never", track_times=False)
    return dataset.id.get_offset() or 0


def _create(
    path: Path, layout: Layout, placement: Placement, inputs: Mapping[str, np.ndarray]
) -> dict[str, int]:
    """Make the file with all but its rows, and return the byte at which each column begins."""
    samples, rows = len(placement.stats), int(placement.offsets[-1])
    small = {f"stats/{name}": placement.stats[:, i].astype("<i8") for i, name in enumerate(layout.stats)}
    small |= {f"inputs/{name}": array.astype("<f8") for name, array in inputs.items()}
    if layout.lattice_shape is None:
        small["offsets"] = placement.offsets.astype("<i8")
    extent = (rows,) if layout.lattice_shape is None else (samples, *layout.lattice_shape)
    with _open(path, "x") as file:
        plain = layout.exact and inputs.keys() <= {"trend"}
        file.attrs["format_version"] = 1 if plain else FORMAT_VERSION
        positions = {
            name: _reserve(file, name, array.dtype.str, array.shape) for name, array in small.items()
        }
        columns = {
            name: _reserve(file, name, dtype, extent + shape)
            for name, (dtype, shape) in layout.columns.items()
        }
    with path.open("r+b", buffering=0) as raw:
        for name, array in small.items():
            write_at(raw.fileno(), raw_bytes(array), positions[name])
    return columns


class Duties(NamedTuple):
    """What each rank is to write."""

    positions: dict[str, int]
    jobs: list[list[tuple[int | Piece, np.ndarray]]]
    """Per rank: a piece, or its number among the rank's own, with its runs."""


class Assembly:
    """One archive on its way to the disk. All ranks call each method."""

    def __init__(self, draft: Path, target: Path, layout: Layout, team: Team) -> None:
        self.draft, self.target, self.layout, self.team = draft, target, layout, team

    def write_rows(
        self,
        own: list[Piece],
        earlier: list[Piece],
        samples: int,
        inputs: Mapping[str, np.ndarray],
        check: Callable[[], None],
    ) -> int:
        """Write this run's pieces and those of earlier runs, which rank 0 knows. Returns the total rows.

        `check` is called between writes, and may raise to abandon the draft.
        """
        gathered = self.team.gather([piece.portable() for piece in own])
        duties, rows = self.team.lead(lambda: self._plan(gathered, earlier, samples, inputs))

        def copy() -> None:
            with (
                self.team.ledger.timing("writing"),
                writing(self.target),
                # If it may read, an NFS client writes whole pages back, over the rows of other nodes.
                _descriptor(self.draft, os.O_WRONLY) as descriptor,
            ):
                for piece, runs in duties.jobs[self.team.rank]:
                    source = own[piece] if isinstance(piece, int) else piece
                    self._copy(source, runs, descriptor, duties.positions, check)
                os.fsync(descriptor)

        self.team.together(copy)
        return rows

    def _plan(
        self,
        gathered: list[list[Piece]],
        earlier: list[Piece],
        samples: int,
        inputs: Mapping[str, np.ndarray],
    ) -> tuple[Duties, int]:
        holders = {piece: (rank, i) for rank, pieces in enumerate(gathered) for i, piece in enumerate(pieces)}
        coverage = Coverage([*earlier, *holders], samples)
        assert coverage.complete, "assembly began with samples missing"
        placement = place(coverage.whole, len(self.layout.stats))
        jobs: list[list[tuple[int | Piece, np.ndarray]]] = [[] for _ in gathered]
        for number, (piece, runs) in enumerate(placement.runs):
            bare = Piece(piece.address, piece.counts[:0], piece.stats[:0], piece.rows)
            rank, job = holders.get(piece, (number % len(jobs), bare))
            jobs[rank].append((job, runs))
        with self.team.ledger.timing("writing"), writing(self.target):
            positions = _create(self.draft, self.layout, placement, inputs)
        return Duties(positions, jobs), int(placement.offsets[-1])

    def _copy(
        self,
        piece: Piece,
        runs: np.ndarray,
        descriptor: int,
        positions: dict[str, int],
        check: Callable[[], None],
    ) -> None:
        assert piece.rows is not None
        ends = runs[:, 0] + runs[:, 2]
        for column, start, values in piece.rows.stream(_BYTES_AT_ONCE // self.layout.row_bytes):
            check()
            stop, width = start + len(values), self.layout.width(column)
            for source, target, length in runs[
                np.searchsorted(ends, start, "right") : np.searchsorted(runs[:, 0], stop)
            ].tolist():
                low, high = max(source, start), min(source + length, stop)
                position = positions[column] + (target + low - source) * width
                end = write_at(descriptor, raw_bytes(values[low - start : high - start]), position)
                _write_behind(descriptor, position, end)

    def publish(self, provenance: dict[str, Any], replace: bool) -> None:
        """On rank 0: complete the draft and give it its final name."""
        with writing(self.target):
            with _open(self.draft, "r+") as file:
                file.attrs["provenance"] = json.dumps(provenance)
            with self.draft.open("r+b") as raw:
                os.fsync(raw.fileno())
            if not replace and os.path.lexists(self.target):
                raise GibbsError(
                    f"{self.target} appeared while sampling; move it, then run again with --resume"
                )
            self.draft.replace(self.target)
        # The new name must be on the disk before the logs go. Not every file system can sync a folder.
        with suppress(OSError), _descriptor(self.target.parent, os.O_RDONLY) as folder:
            os.fsync(folder)
