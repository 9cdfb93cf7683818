"""Writing one file from many nodes, so that no page of it has two writers.

An NFS client may write a whole page back when a part has changed, over what another node put there. So an
array of a block or more starts on a block of the file, and every block is written once, whole, by one rank.
A rank that has only scraps of a block sends them to its owner. Rank 0 owns the short last block of each
array, since those share pages with each other and with HDF5's own records, which rank 0 writes.
"""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpi_gibbs.archive.checksums import BLOCK, block_sum
from mpi_gibbs.archive.files import advise, write_at, writing
from mpi_gibbs.parallel.team import Team

_SCRAP_OVERHEAD = 150
"""The bytes that Python needs to keep one."""
_GOLDEN = 0x9E3779B97F4A7C15
"""Scatters blocks over their owners, even if only every nth block is shared."""


class Extent(NamedTuple):
    """Where an array lies in the file, in bytes."""

    offset: int
    size: int


class BlockWriter:
    def __init__(self, path: Path, target: Path, extents: Mapping[str, Extent], team: Team) -> None:
        """`target` is the name by which the user knows the file."""
        self._path, self._target, self._extents, self._team = path, target, extents, team
        self.sums = dict.fromkeys(extents, 0)
        """What the blocks that this rank wrote add to each checksum."""
        self.waiting = 0
        """The memory that scraps take."""
        self._scraps: dict[tuple[str, int], list[tuple[int, bytes]]] = {}
        self._filled = Counter[tuple[str, int]]()
        self._descriptor: int | None = None

    def put(self, name: str, position: int, data: memoryview) -> None:
        """Write these bytes of an array, or keep them until their block is whole."""
        head = min(-position % BLOCK, len(data))
        tail = len(data) - (len(data) - head) % BLOCK
        if head:
            self._keep(name, position, bytes(data[:head]))
        if tail > head:
            self._write(name, position + head, data[head:tail])
        if tail < len(data):
            self._keep(name, position + tail, bytes(data[tail:]))

    def _keep(self, name: str, position: int, data: bytes) -> None:
        start = position - position % BLOCK
        block = name, start
        self._scraps.setdefault(block, []).append((position, data))
        self._filled[block] = filled = self._filled[block] + len(data)
        self.waiting += len(data) + _SCRAP_OVERHEAD
        if filled == BLOCK or (self._team.rank == 0 and start + filled == self._extents[name].size):
            self._write(name, start, memoryview(b"".join(data for _, data in sorted(self._take(block)))))

    def _take(self, block: tuple[str, int]) -> list[tuple[int, bytes]]:
        scraps = self._scraps.pop(block)
        self.waiting -= self._filled.pop(block) + _SCRAP_OVERHEAD * len(scraps)
        return scraps

    def _write(self, name: str, position: int, data: memoryview) -> None:
        self.sums[name] += block_sum(data, position)
        start = self._extents[name].offset + position
        with self._team.ledger.timing("writing"), writing(self._target):
            if self._descriptor is None:
                self._descriptor = os.open(self._path, os.O_WRONLY)
            end = write_at(self._descriptor, data, start)
            if len(data) > 4 * BLOCK:  # start it on its way to the disk
                advise(self._descriptor, start, end - start, "POSIX_FADV_DONTNEED")

    def _owner(self, name: str, start: int) -> int:
        offset, size = self._extents[name]
        if start + BLOCK > size:
            return 0
        return ((offset + start) // BLOCK * _GOLDEN % 2**64) * self._team.size >> 64

    def exchange(self, limits: Mapping[str, int]) -> None:
        """All ranks send the scraps of blocks that start below their array's limit, if it has one."""
        team, names = self._team, list(self._extents)
        ready = [(name, start) for name, start in self._scraps if start < limits.get(name, start + 1)]
        labels, parts = [], []
        for owner, name, start in sorted((self._owner(*block), *block) for block in ready):
            if owner != team.rank:
                for position, data in self._take((name, start)):
                    labels.append((owner, names.index(name), position, len(data)))
                    parts.append(data)
        table = np.array(labels, np.int64).reshape(-1, 4)
        sizes = np.bincount(table[:, 0], table[:, 3], team.size).astype(np.int64)
        payload = np.frombuffer(b"".join(parts), np.uint8)
        del labels, parts
        table, _ = team.all_to_all(table, np.bincount(table[:, 0], minlength=team.size))
        payload, _ = team.all_to_all(payload, sizes)

        def receive() -> None:
            arrived, end = payload.data, 0
            for _, number, position, length in table.tolist():
                self._keep(names[number], position, bytes(arrived[end : end + length]))
                end += length

        team.together(receive)

    def finish(self) -> None:
        """Make this rank's blocks safe, and visible to nodes that open the file from now on."""
        assert not self._scraps, "the pieces left a hole in the archive"
        with self._team.ledger.timing("writing"), writing(self._target):
            if self._descriptor is not None:
                os.fsync(self._descriptor)
            self.close()

    def close(self) -> None:
        if self._descriptor is not None:
            descriptor, self._descriptor = self._descriptor, None
            os.close(descriptor)
