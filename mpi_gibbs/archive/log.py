"""One rank's append-only log of finished pieces.

A record is a header, a table of counts and statistics, and the columns, each of the three followed by
its checksum. A torn or damaged record fails its checksums and is drawn again.
"""

import os
import struct
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xxhash

from mpi_gibbs.archive.pieces import Address, HeldRows, Piece
from mpi_gibbs.errors import GibbsError
from mpi_gibbs.pattern import Layout

_HEADER = struct.Struct("<16s5q?7xq")
"""The job's fingerprint, the address, and the number of rows."""
_SUM = 8
_ROWS_AT_ONCE = 1 << 18


class DamagedLog(GibbsError):
    pass


def raw_bytes(array: np.ndarray) -> memoryview:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


def write_at(descriptor: int, data: bytes | memoryview, position: int) -> int:
    """Write all of it, which one system call need not do, and return the position after it."""
    rest = memoryview(data)
    while rest:
        written = os.pwrite(descriptor, rest, position)
        rest, position = rest[written:], position + written
    return position


@dataclass
class LoggedRows:
    path: Path
    layout: Layout
    position: int
    rows: int

    def _start_of(self, column: str) -> int:
        before = list(self.layout.columns)[: list(self.layout.columns).index(column)]
        return self.position + self.rows * sum(map(self.layout.width, before))

    def _empty(self, column: str, rows: int) -> np.ndarray:
        dtype, shape = self.layout.columns[column]
        return np.empty((rows, *shape), dtype)

    def read(self, column: str, start: int, stop: int) -> np.ndarray:
        values = self._empty(column, stop - start)
        with self.path.open("rb") as file:
            file.seek(self._start_of(column) + start * self.layout.width(column))
            if file.readinto(raw_bytes(values)) < values.nbytes:
                raise DamagedLog(f"{self.path} has been cut short")
        return values

    def stream(self, rows: int) -> Iterator[tuple[str, int, np.ndarray]]:
        digest = xxhash.xxh3_64()
        with self.path.open("rb") as file:
            file.seek(self.position)
            for column in self.layout.columns:
                buffer = self._empty(column, min(rows, self.rows))
                for start in range(0, self.rows, rows):
                    values = buffer[: self.rows - start]
                    file.readinto(raw_bytes(values))
                    digest.update(raw_bytes(values))
                    yield column, start, values
            if file.read(_SUM) != digest.digest():
                raise DamagedLog(f"{self.path} is damaged; run again with --resume to redraw that part")


class Log:
    def __init__(self, path: Path, fingerprint: bytes, layout: Layout) -> None:
        self.path, self.fingerprint, self.layout = path, fingerprint, layout
        self._descriptor: int | None = None
        self._end = 0
        self._syncing = threading.Thread()

    def append(self, piece: Piece) -> None:
        """Move a piece's rows from memory to the log."""
        assert isinstance(piece.rows, HeldRows)
        if self._descriptor is None:
            self._descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        rows = int(piece.counts.sum())
        header = _HEADER.pack(self.fingerprint, *piece.address, rows)
        table = piece.counts.astype("<i8").tobytes() + piece.stats.astype("<i8").tobytes()
        lead = header + xxhash.xxh3_64_digest(header) + table + xxhash.xxh3_64_digest(table)
        position = end = write_at(self._descriptor, lead, self._end)
        digest = xxhash.xxh3_64()
        for column in self.layout.columns:
            data = raw_bytes(piece.rows.columns[column])
            digest.update(data)
            end = write_at(self._descriptor, data, end)
        self._end = write_at(self._descriptor, digest.digest(), end)
        piece.rows = LoggedRows(self.path, self.layout, position, rows)

    def sync_in_background(self) -> None:
        """Start pushing the log to the disk, so that it outlives the node."""
        if self._descriptor is not None and not self._syncing.is_alive():
            self._syncing = threading.Thread(
                target=_sync_and_close, args=[os.dup(self._descriptor)], daemon=True
            )
            self._syncing.start()

    def close(self) -> None:
        if self._descriptor is not None:
            descriptor, self._descriptor = self._descriptor, None
            os.close(descriptor)


def _sync_and_close(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError:
        pass  # whatever did not reach the disk fails its checksum later
    finally:
        os.close(descriptor)


def read_log(
    path: Path, fingerprint: bytes, layout: Layout, check: Callable[[], None] = lambda: None
) -> tuple[list[Piece], bool]:
    """The job's sound pieces in a log, and whether there was anything else in it.

    `check` is called between records, and may raise to give up.
    """
    pieces, flawed = [], False
    try:
        for piece in _records(path, fingerprint, layout):
            check()
            if piece is None:
                flawed = True
            else:
                pieces.append(piece)
    except (OSError, DamagedLog):
        flawed = True
    return pieces, flawed


def _records(path: Path, fingerprint: bytes, layout: Layout) -> Iterator[Piece | None]:
    """Each record's piece, or None if it is damaged. Raises where the next record cannot be found."""
    with path.open("rb") as file:
        while header := file.read(_HEADER.size):
            if file.read(_SUM) != xxhash.xxh3_64_digest(header) or not header.startswith(fingerprint):
                raise DamagedLog(f"{path} is damaged")
            _, first, samples, start, stop, parts, paged, rows = _HEADER.unpack(header)
            size = 8 * samples * (1 + len(layout.stats))
            end = file.tell() + size + rows * layout.row_bytes + 2 * _SUM
            if min(samples, rows) < 0 or end > os.fstat(file.fileno()).st_size:
                raise DamagedLog(f"{path} has been cut short")
            table = file.read(size)
            sound = file.read(_SUM) == xxhash.xxh3_64_digest(table)
            logged = LoggedRows(path, layout, file.tell(), rows)
            if sound and _is_sound(logged):
                values = np.frombuffer(table, "<i8")
                address = Address(first, samples, start, stop, parts, paged)
                yield Piece(address, values[:samples], values[samples:].reshape(samples, -1), logged)
            else:
                yield None
            file.seek(end)


def _is_sound(rows: LoggedRows) -> bool:
    try:
        for _ in rows.stream(_ROWS_AT_ONCE):
            pass
    except DamagedLog:
        return False
    return True
