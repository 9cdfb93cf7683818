"""The states of Markov chains that are under way, kept in the spool.

Each rank saves its own layers in a file of its own. Any later run can take up a sweep whose files together
hold every layer, however it shares them out. A file is a header, the row at which each layer ends, the rows,
and a checksum of all three.
"""

import os
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np
import xxhash

from mpi_gibbs.archive.files import raw_bytes, writing
from mpi_gibbs.archive.spool import Spool
from mpi_gibbs.errors import GibbsError, Stopped
from mpi_gibbs.parallel.team import Team

_HEADER = struct.Struct("<16s3q")
"""The job's fingerprint, and the progress."""
_SUM = 8

Progress = tuple[int, int, int]
"""Sweeps made, sweeps counted, and moves made."""
Saved = tuple[Progress, np.ndarray, np.ndarray]


class ChainStore:
    def __init__(
        self, spool: Spool, fingerprint: bytes, interval: float, save_log: Callable[[], None]
    ) -> None:
        """`save_log` makes this rank's finished samples safe, after which their chains are not needed."""
        self._spool, self._fingerprint, self._interval, self._save_log = (
            spool,
            fingerprint,
            interval,
            save_log,
        )
        self._due = time.monotonic() + interval
        self._outdated: list[Path] = []

    @cached_property
    def _found(self) -> dict[int, dict[int, list[tuple[range, Path]]]]:
        """The files of each sample and sweep. Only ranks that lead a chain list the folder."""
        found: dict[int, dict[int, list[tuple[range, Path]]]] = {}
        for path in self._spool.chains():
            with suppress(ValueError):
                sample, sweep, start, stop = map(int, path.stem.split("-"))
                found.setdefault(sample, {}).setdefault(sweep, []).append((range(start, stop), path))
        return found

    def due(self) -> bool:
        return time.monotonic() >= self._due

    def save(
        self, team: Team, sample: int, progress: Progress, layers: range, ends: np.ndarray, rows: np.ndarray
    ) -> None:
        """All ranks of the team call it. The last state is removed only once the new one is whole."""
        stem = f"{sample}-{progress[0]}-"
        path = self._spool.folder / f"{stem}{layers.start}-{layers.stop}.chain"
        saved, failure = any(old.name.startswith(stem) for old in self._outdated), None
        try:
            with team.ledger.timing("writing"), writing(path):
                self._save_log()
                if layers and not saved:
                    header = _HEADER.pack(self._fingerprint, *progress)
                    self._write(path, [header, raw_bytes(ends.astype("<i8")), raw_bytes(rows)])
        except GibbsError as error:
            failure = error
        if team.sum([failure is not None])[0]:
            raise failure or Stopped("another rank could not save its chain")
        if not saved:
            for old in self._outdated:
                old.unlink(missing_ok=True)
            self._outdated = [path]
        self._due = time.monotonic() + self._interval

    def _write(self, path: Path, parts: list[bytes | memoryview]) -> None:
        digest, draft = xxhash.xxh3_64(), self._spool.new_name(".draft")
        with draft.open("wb") as file:
            for part in parts:
                digest.update(part)
                file.write(part)
            file.write(digest.digest())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)

    def load(self, team: Team, sample: int, layers: range, total: int, width: int) -> Saved | None:
        """These layers at the latest sweep that is whole and sound for all ranks, with the moves of all."""
        sweeps = team.broadcast(self._found.get(sample, {}) if team.rank == 0 else {})
        for sweep in sorted(sweeps, reverse=True):
            files = _tiling(sweeps[sweep], total)
            saved = files and self._read(files, layers, width)
            if not team.sum([not saved])[0]:
                assert saved
                self._outdated += [path for number in sweeps if number <= sweep for _, path in sweeps[number]]
                return saved
        return None

    def _read(self, files: list[tuple[range, Path]], layers: range, width: int) -> Saved | None:
        sizes, rows, moves = [np.empty(0, np.int64)], [np.empty((0, width))], 0
        try:
            for held, path in files:
                wanted = range(max(held.start, layers.start), min(held.stop, layers.stop))
                with path.open("rb") as file:
                    data = file.read(-1 if wanted else _HEADER.size)
                mark, sweep, counted, made = _HEADER.unpack_from(data)
                body, moves = memoryview(data)[:-_SUM], moves + made
                if mark != self._fingerprint or (wanted and xxhash.xxh3_64_digest(body) != data[-_SUM:]):
                    return None
                if wanted:
                    bounds = np.append(0, np.frombuffer(body, "<i8", len(held), _HEADER.size))
                    bounds = bounds[wanted.start - held.start : wanted.stop - held.start + 1]
                    table = np.frombuffer(body, "<f8", offset=_HEADER.size + 8 * len(held)).reshape(-1, width)
                    sizes.append(np.diff(bounds))
                    rows.append(table[bounds[0] : bounds[-1]])
        except (OSError, struct.error):
            return None
        return (sweep, counted, moves), np.cumsum(np.concatenate(sizes)), np.concatenate(rows)


def _tiling(files: list[tuple[range, Path]], total: int) -> list[tuple[range, Path]] | None:
    """Files that hold each layer just once. Runs on different ranks may have left others."""
    chosen: dict[int, list[tuple[range, Path]]] = {0: []}
    for held, path in sorted(files, key=lambda file: file[0].start):
        if held.start in chosen:
            chosen.setdefault(held.stop, [*chosen[held.start], (held, path)])
    return chosen.get(total)
