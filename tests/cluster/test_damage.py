"""Damaged spool files are detected and redone, and a full disk corrupts nothing."""

import os

import h5py
import pytest

from mpi_gibbs import DamagedArchive, Stopped, open_archive
from tests.cluster.harness import (
    DURABLE,
    OUT,
    PROCESS,
    SMALL,
    SPOOL,
    arrays,
    assert_resumes,
    assert_undisturbed,
    finished_work,
    provenance,
    run,
    run_here,
)


def flip(path, position):
    data = bytearray(path.read_bytes())
    data[position] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("damage", "kept"),
    [
        pytest.param(lambda log: flip(log, 20), 15, id="header"),
        pytest.param(lambda log: flip(log, 90), 25, id="counts"),
        pytest.param(lambda log: flip(log, -20), 25, id="points"),
        pytest.param(lambda log: os.truncate(log, log.stat().st_size - 1), 25, id="cut short"),
        pytest.param(lambda log: os.truncate(log, log.stat().st_size + 4096), 30, id="trailing zeros"),
    ],
)
def test_a_damaged_log_is_reported_and_redone(stopped, capsys, damage, kept):
    damage(stopped[0])
    assert assert_resumes(SMALL) == kept
    [warning] = capsys.readouterr().err.splitlines()
    assert warning.startswith("mpi-gibbs: warning: ") and warning.endswith("drawn again")


def test_no_flipped_bit_and_no_cut_goes_unnoticed(stopped):
    log, sound = stopped[0], stopped[0].read_bytes()
    for position in range(0, len(sound), 13):
        log.write_bytes(sound)
        flip(log, position)
        assert 15 <= finished_work() < 30
        log.write_bytes(sound[:position])
        assert 15 <= finished_work() < 30


def test_an_unreadable_log_is_redone(stopped):
    stopped[0].unlink()
    stopped[0].symlink_to("nowhere")
    assert assert_resumes(SMALL) == 15


@pytest.mark.parametrize("name", ["job.json", "job-copy.json"])
def test_one_sound_manifest_suffices(stopped, name):
    manifest = SPOOL / name
    manifest.write_text(manifest.read_text().replace('"seed": 1', '"seed": 3'))
    assert run_here(f"{PROCESS} --resume") == 0
    assert_undisturbed(SMALL)
    assert provenance()["samples_resumed"] == 30


def test_without_a_manifest_the_logs_wait_for_their_seed(stopped, capsys):
    for manifest in SPOOL.glob("*.json"):
        os.truncate(manifest, 100)
    with pytest.raises(DamagedArchive, match="--seed"):
        open_archive(OUT)
    assert run_here(SMALL) == 2
    assert run_here(f"{PROCESS} --samples 60 --resume") == 2
    assert "Give the --seed" in capsys.readouterr().err
    assert assert_resumes(SMALL) == 30


def test_the_logs_of_another_job_are_never_used(stopped):
    for manifest in SPOOL.glob("*.json"):
        manifest.unlink()
    assert assert_resumes(f"{SMALL} --seed 2") == 0


def test_an_archive_that_h5py_has_open_is_not_taken_for_damaged():
    assert run_here(SMALL) == 0
    with h5py.File(OUT) as file, open_archive(OUT) as archive:
        assert archive.offsets[-1] == len(file["points"])


def assert_disk_was_full(result):
    [message] = result.messages
    assert result.status == 1
    assert f"cannot write {OUT}: File too large" in message
    assert "Traceback" not in result.err
    assert not list(SPOOL.glob("*.draft"))


def test_a_disk_that_fills_while_sampling():
    words = f"{PROCESS} --samples 4000 --seed 1"
    assert_disk_was_full(run(f"{words} {DURABLE}", 2, batch=100, file_size=50_000))
    assert not OUT.exists()
    assert 0 < assert_resumes(words) < 4000


def test_a_disk_that_fills_during_assembly_loses_neither_the_old_samples_nor_the_new():
    assert run_here(f"{PROCESS} --samples 3000 --seed 1") == 0
    words, before = f"{PROCESS} --samples 4000 --seed 1", arrays(OUT)["points"]
    assert_disk_was_full(run(f"{words} --resume", file_size=OUT.stat().st_size))
    assert (arrays(OUT)["points"] == before).all()
    assert assert_resumes(words) == 4000


def test_a_requeue_reads_only_the_headers_of_the_logs(stopped, monkeypatch):
    read, pread = [], os.pread

    def counting(descriptor, length, position):
        read.append(length)
        return pread(descriptor, length, position)

    def stop_instead(*_):
        raise Stopped

    monkeypatch.setattr(os, "pread", counting)
    monkeypatch.setattr("mpi_gibbs.archive.recovery.load", lambda *_: pytest.fail("read a table"))
    monkeypatch.setattr("mpi_gibbs.archive.log.LoggedRows.stream", lambda *_: pytest.fail("read rows"))
    monkeypatch.setattr("mpi_gibbs.runs.drawing.Sampling._draw", stop_instead)
    assert run_here(f"{SMALL} --resume") == 75
    assert read == [80] * 6


def test_damage_to_counts_and_to_rows_is_mended_within_one_job_on_several_ranks(stopped):
    flip(stopped[0], 90)
    flip(stopped[1], -20)
    result = run(f"{SMALL} --resume", 3)
    assert (result.status, len(result.messages)) == (0, 2), result
    assert_undisturbed(SMALL)
    assert provenance()["samples_resumed"] == 20


def test_a_disk_that_damages_every_log_ends_the_job(monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr("mpi_gibbs.archive.log.Log.sync_in_background", lambda log: flip(log.path, -20))
        assert run_here(f"{SMALL} {DURABLE}") == 1
    assert "is damaged; run again with --resume" in capsys.readouterr().err
    assert assert_resumes(SMALL) == 0


@pytest.mark.parametrize("redirection", ["2>/dev/full", ">/dev/full 2>&1"])
def test_messages_that_cannot_be_written_do_not_end_the_job(stopped, redirection):
    os.truncate(stopped[0], 100)  # which earns a warning
    shell = ["sh", "-c", f'exec "$@" {redirection}', "sh"]
    assert run(f"{SMALL} --resume --progress bar", prefix=shell).status == 0
    assert_undisturbed(SMALL)
