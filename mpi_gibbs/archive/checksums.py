"""The checksums of an archive's arrays.

An array's bytes are cut into blocks. Its checksum is the sum of their XXH3 hashes, each seeded with the
block's number, so that any rank can add the blocks that it has, in any order.
"""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path

import h5py
import xxhash

from mpi_gibbs.archive.files import BYTES_AT_ONCE, advise, open_hdf5, raw_bytes
from mpi_gibbs.parallel.team import Team

BLOCK = 1 << 16
"""Part of the format. It is a multiple of every page size that Linux uses for files."""
ATTRIBUTE = "checksums"


def block_sum(data: bytes | memoryview, position: int) -> int:
    """What these blocks add, if they start at this byte of their array."""
    starts = range(0, len(data), BLOCK)
    return sum(xxhash.xxh3_64_intdigest(data[i : i + BLOCK], (position + i) // BLOCK) for i in starts)


def combined(team: Team, sums: Mapping[str, int]) -> dict[str, str]:
    """The checksums, from all ranks' sums. They travel in halves, which cannot overflow."""
    highs = team.sum([value % 2**64 >> 32 for value in sums.values()])
    lows = team.sum([value % 2**32 for value in sums.values()])
    totals = [((high << 32) + low) % 2**64 for high, low in zip(highs, lows, strict=True)]
    return {name: f"{total:016x}" for name, total in zip(sums, totals, strict=True)}


def share_of(team: Team, size: int) -> range:
    """This rank's bytes of an array, in whole blocks."""
    blocks = team.share(-(-size // BLOCK))
    return range(blocks.start * BLOCK, min(blocks.stop * BLOCK, size))


def read_raw(
    path: Path, offset: int, wanted: range, uncached: bool = False
) -> Iterator[tuple[int, memoryview]]:
    """Some bytes of the array that starts at an offset in a file, as (position, data).

    The data is valid until the next is asked for.
    """
    if not wanted:
        return
    buffer = memoryview(bytearray(min(BYTES_AT_ONCE, len(wanted))))
    with path.open("rb") as file:
        if uncached:
            advise(file.fileno(), offset + wanted.start, len(wanted), "POSIX_FADV_DONTNEED")
        file.seek(offset + wanted.start)
        for position in wanted[::BYTES_AT_ONCE]:
            length = file.readinto(buffer[: wanted.stop - position])
            yield position, buffer[:length]


def read_array(path: Path, dataset: h5py.Dataset, wanted: range) -> Iterator[tuple[int, memoryview]]:
    """Likewise for a dataset, even if some tool has since compressed it."""
    offset = dataset.id.get_offset()
    if offset is not None:
        yield from read_raw(path, offset, wanted)
        return
    for position in wanted[::BYTES_AT_ONCE]:
        width, stop = dataset.nbytes // len(dataset), min(position + BYTES_AT_ONCE, wanted.stop)
        data = raw_bytes(dataset[position // width : -(-stop // width)])
        yield position, data[position % width :][: stop - position]


def stored_checksums(file: h5py.File) -> dict[str, str] | None:
    """None for an archive from before they were kept. Raises ValueError if they cannot be read."""
    if ATTRIBUTE not in file.attrs:
        return None
    text = file.attrs[ATTRIBUTE]
    stored = json.loads(text) if isinstance(text, str) else None
    if not isinstance(stored, dict):
        raise ValueError("they are not a JSON object")
    return stored


def checksum_faults(path: Path) -> list[str] | None:
    """One line for each array that is not as it was written, or None if the archive has no checksums."""
    with open_hdf5(path) as file:
        try:
            stored = stored_checksums(file)
        except ValueError:
            return [f"the attribute {ATTRIBUTE} is damaged"]
        if stored is None:
            return None
        return [
            f"/{name} is not as it was written"
            for name, checksum in stored.items()
            if _checksum_of(path, file.get(name)) != checksum
        ]


def _checksum_of(path: Path, dataset: object) -> str | None:
    if not isinstance(dataset, h5py.Dataset) or not dataset.shape:
        return None
    chunks = read_array(path, dataset, range(dataset.nbytes))
    return f"{sum(block_sum(data, position) for position, data in chunks) % 2**64:016x}"
