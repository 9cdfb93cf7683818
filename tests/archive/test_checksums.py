"""Checksums find a changed array: before the spool goes, before an extension, and in `check`."""

import json
import shutil
import warnings
from pathlib import Path

import h5py
import pytest
import xxhash

from mpi_gibbs.archive import blocks
from mpi_gibbs.archive.checksums import checksum_faults
from tests.cluster.harness import OUT, PROCESS, SPOOL, arrays, assert_resumes, assert_undisturbed, run_here

JOB = f"{PROCESS} --seed 1 --samples 9000"
RELEASED = Path(__file__).with_name("release-1")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)


def test_they_are_what_the_manual_says():
    assert run_here(JOB) == 0
    with h5py.File(OUT) as file:
        stored = json.loads(file.attrs["checksums"])
    assert stored.keys() == arrays(OUT).keys()
    for name, values in arrays(OUT).items():
        data = values.tobytes()
        hashes = [
            xxhash.xxh3_64_intdigest(data[i : i + 65536], i // 65536) for i in range(0, len(data), 65536)
        ]
        assert stored[name] == f"{sum(hashes) % 2**64:016x}"


@pytest.mark.parametrize("name", ["points", "stats/attempts"])
def test_check_and_an_extension_find_a_change_that_breaks_no_law(name, capsys):
    assert run_here(JOB) == run_here(f"check {OUT}") == 0
    assert "checksums   ok" in capsys.readouterr().out
    with h5py.File(OUT, "r+") as file:
        file[name][8500] += 1e-12 if name == "points" else 1
    assert run_here(f"check {OUT}") == 1
    assert f"checksums   FAULT: /{name} is not as it was written" in capsys.readouterr().out
    before = OUT.read_bytes()
    assert run_here(f"{JOB} --samples 9001 --resume") == 1
    assert f"cannot extend {OUT}, which is damaged: /{name}" in capsys.readouterr().err
    assert OUT.read_bytes() == before


def test_rows_that_the_file_system_loses_are_missed_while_the_spool_has_them(monkeypatch, capsys):
    write_at = blocks.write_at

    def zeroing(descriptor, data, position):
        write_at(descriptor, data, position)
        return write_at(descriptor, bytes(4096 * (len(data) > 200_000)), position)

    with monkeypatch.context() as patch:
        patch.setattr(blocks, "write_at", zeroing)
        assert run_here(JOB) == 1
    assert f"the file system has lost data of {OUT}: /points" in capsys.readouterr().err
    assert not OUT.exists()
    assert assert_resumes(JOB) == 9000


def test_an_archive_that_a_tool_has_compressed_is_verified_and_extended():
    assert run_here(JOB) == 0
    with h5py.File(OUT, "r+") as file:
        file.create_dataset("points", data=file.pop("points")[...], compression="gzip")
    assert checksum_faults(OUT) == []
    assert run_here(f"{JOB} --samples 9100 --resume") == 0
    assert_undisturbed(f"{JOB} --samples 9100")


@pytest.mark.parametrize("value", ["[", "[]", 5])
def test_a_damaged_attribute_is_a_fault(value):
    assert run_here(f"{PROCESS}") == 0
    with h5py.File(OUT, "r+") as file:
        file.attrs["checksums"] = value
    assert checksum_faults(OUT) == ["the attribute checksums is damaged"]


@pytest.mark.parametrize("name", ["rejection", "ising"])
def test_an_archive_from_before_checksums_passes_and_gets_them_when_it_is_extended(name, capsys):
    shutil.copy(RELEASED / f"{name}.h5", OUT)
    assert run_here(f"check {OUT}") == 0
    assert "checksums " not in capsys.readouterr().out
    words = json.loads((RELEASED / "jobs.json").read_text())[name] + " --samples 9"
    assert run_here(f"{words} --resume") == 0
    assert checksum_faults(OUT) == []
    assert not SPOOL.exists()
    for array, values in arrays(RELEASED / f"{name}.h5").items():
        assert (arrays(OUT)[array][: len(values)] == values).all()
