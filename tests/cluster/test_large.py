"""Offsets, placement and transfers beyond 2^31 rows or 2^32 bytes, without that much memory or disk."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mpi_gibbs import open_archive
from mpi_gibbs.archive.blocks import BlockWriter
from mpi_gibbs.archive.checksums import BLOCK
from mpi_gibbs.archive.files import raw_bytes, write_at
from mpi_gibbs.archive.log import LoggedRows
from mpi_gibbs.archive.pieces import Address, Piece
from mpi_gibbs.archive.placement import place
from mpi_gibbs.archive.provenance import layout_of
from mpi_gibbs.archive.writer import create, publish
from mpi_gibbs.parallel.team import Team
from tests.cluster.harness import PATIENCE, SMALL, mpirun, provenance, run_here

MANY = 2**32 + 5
POINTS = np.arange(12.0).reshape(6, 2)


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
    placement = place(Team(), parts, range(2), 2)
    assert placement.ends.tolist() == [2 * MANY, 2 * MANY + 7]
    assert placement.runs[2:].tolist() == [[0, MANY, MANY, 1], [MANY, 2 * MANY + 3, 4, 1]]


def test_an_archive_is_written_and_read_beyond_32_bits(sparse_files, record):
    """Only the last block of the points is written, which leaves a hole in the file."""
    draft, target = Path("draft"), Path("huge.h5")
    writer = BlockWriter(draft, target, create(draft, layout_of(record), 3, MANY + 6, {}), Team())
    try:
        writer.put("offsets", 0, raw_bytes(np.array([0, MANY, MANY + 2, MANY + 6])))
        writer.put("points", 16 * MANY, raw_bytes(POINTS))
        writer.put("points", 16 * MANY // BLOCK * BLOCK, raw_bytes(-POINTS[1:]))
        writer.finish()
        publish(draft, target, record, {}, replace=False)
        with open_archive(target) as archive:
            assert archive.counts.tolist() == [MANY, 2, 4]
            np.testing.assert_array_equal(archive[2].points, POINTS[2:])
            np.testing.assert_array_equal(archive.read("points", MANY - 5, MANY), -POINTS[1:])
    finally:
        target.unlink(missing_ok=True)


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
arrivals, counts = world.all_to_all(mine, np.array([300, len(mine) - 300]))
assert np.array_equal(arrivals, np.concatenate([part[300:] if world.rank else part[:300] for part in rows]))
assert world.sum([2**40 + world.rank]) == [2**41 + 1]
print("intact")
"""


def test_transfers_longer_than_one_message_arrive_intact():
    command = [*mpirun(), "-n", "2", sys.executable, "-m", "mpi4py", "-c", TRANSFERS]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert result.stdout.count("intact") == 2, result.stderr
