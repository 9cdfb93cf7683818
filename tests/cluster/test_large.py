"""Offsets, placement and transfers beyond 2^31 rows or 2^32 bytes, without that much memory or disk."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mpi_gibbs import open_archive
from mpi_gibbs.archive.log import LoggedRows, write_at
from mpi_gibbs.archive.pieces import Address, Coverage, HeldRows, Piece, place
from mpi_gibbs.archive.provenance import layout_of
from mpi_gibbs.archive.writer import Assembly
from mpi_gibbs.parallel.team import Team
from mpi_gibbs.runs.schedule import _dealt
from tests.cluster.harness import PATIENCE, SMALL, mpirun, provenance, run_here

MANY = 2**32 + 5
POINTS = np.arange(12.0).reshape(6, 2)


class Hole:
    """Rows of which only the last few are written, which leaves a hole in the file."""

    def __init__(self, rows):
        self.rows = rows

    def stream(self, rows):
        yield "points", self.rows - len(POINTS), -POINTS


@pytest.fixture
def sparse_files():
    with open("probe", "wb") as file:
        file.truncate(1 << 24)
    if os.stat("probe").st_blocks:
        pytest.skip("this file system has no sparse files")


@pytest.fixture
def record():
    assert run_here(SMALL) == 0
    return provenance()


def piece(address, counts, rows=None):
    return Piece(address, np.array(counts), np.ones((len(counts), 2), np.int64), rows)


def test_fragments_are_placed_beyond_32_bits():
    parts = [piece(Address(0, 2, part, part + 1, 2), [MANY, 3 + part]) for part in range(2)]
    placement = place(Coverage(parts, 2).whole, 2)
    assert placement.offsets.tolist() == [0, 2 * MANY, 2 * MANY + 7]
    assert placement.runs[1][1].tolist() == [[0, MANY, MANY], [MANY, 2 * MANY + 3, 4]]


def test_an_archive_is_written_and_read_beyond_32_bits(sparse_files, record):
    pieces = [
        piece(Address(0, 1), [MANY], Hole(MANY)),
        piece(Address(1, 2), [2, 4], HeldRows({"points": POINTS})),
    ]
    assembly = Assembly(Path("draft"), Path("huge.h5"), layout_of(record), Team())
    try:
        assert assembly.write_rows(pieces, [], 3, None, lambda: None) == MANY + 6
        assembly.publish(record, replace=False)
        with open_archive("huge.h5") as archive:
            assert archive.counts.tolist() == [MANY, 2, 4]
            np.testing.assert_array_equal(archive[2].points, POINTS[2:])
            np.testing.assert_array_equal(archive.read("points", MANY - 6, MANY), -POINTS)
    finally:
        Path("huge.h5").unlink(missing_ok=True)


def test_a_log_is_read_beyond_32_bits(sparse_files, record):
    with open("log", "wb") as file:
        write_at(file.fileno(), POINTS.tobytes(), MANY + 16 * MANY)
    rows = LoggedRows(Path("log"), layout_of(record), MANY, MANY + 6)
    np.testing.assert_array_equal(rows.read("points", MANY, MANY + 6), POINTS)
    os.unlink("log")


def test_a_write_that_the_system_cuts_short_goes_on(monkeypatch):
    """Linux writes less than 2^31 bytes in one call."""
    pwrite = os.pwrite
    monkeypatch.setattr(os, "pwrite", lambda file, data, position: pwrite(file, data[:7], position))
    with open("file", "wb") as file:
        assert write_at(file.fileno(), POINTS.tobytes(), 3) == 3 + POINTS.nbytes
    assert Path("file").read_bytes()[3:] == POINTS.tobytes()


def test_scattered_samples_are_dealt_evenly_and_once():
    missing = [range(start, start + 11) for start in range(MANY, MANY + 2000, 20)]
    hands = [[k for block in _dealt(missing, 10, player, 2) for k in block] for player in range(2)]
    assert sorted(hands[0] + hands[1]) == [k for gap in missing for k in gap]
    assert len(hands[0]) == len(hands[1])


TRANSFERS = """
import numpy as np
from mpi_gibbs.parallel import launch, team

team._MESSAGE_BYTES = 1000
world = launch.world()
rows = [np.arange(5.0 * (700 + 13 * rank)).reshape(-1, 5) + rank for rank in range(2)]
mine, other = rows[world.rank], 1 - world.rank
assert all(map(np.array_equal, world.allgather(mine), rows))
assert all(map(np.array_equal, world.gather(mine), rows))
assert np.array_equal(world.broadcast(mine), rows[0])
below, above = world.exchange((other, other), mine, -mine[1:])
assert np.array_equal(above, rows[other]) and np.array_equal(below, -rows[other][1:])
assert world.sum([2**40 + world.rank]) == [2**41 + 1]
print("intact")
"""


def test_transfers_longer_than_one_message_arrive_intact():
    command = [*mpirun(), "-n", "2", sys.executable, "-m", "mpi4py", "-c", TRANSFERS]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert result.stdout.count("intact") == 2, result.stderr
