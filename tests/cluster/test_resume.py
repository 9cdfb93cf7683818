"""Resuming and extending give the archive of an undisturbed run, or a refusal that names the difference."""

import re
import signal
from pathlib import Path

import numpy as np
import pytest

from mpi_gibbs import open_archive
from tests.cluster.harness import (
    OUT,
    PROCESS,
    SMALL,
    SPOOL,
    Run,
    assert_resumes,
    assert_undisturbed,
    finished_work,
    provenance,
    run,
    run_here,
)


def contents(*paths):
    return {path: path.read_bytes() for path in paths}


def test_resume_on_other_ranks_and_groups(stopped):
    assert run(f"{SMALL} --resume --ranks-per-sample 3", 3).status == 0
    assert_undisturbed(SMALL)
    assert provenance()["samples_resumed"] == 30


def test_resume_inside_one_large_sample():
    words = "sample hard-spheres --radii 0.3 0.5 --activity 0.3 --box 600 600 --method dcftp --seed 2"
    assert Run(words, 2, batch=1, hold=1).held().send(signal.SIGUSR1).status == 75
    first = finished_work()
    assert Run(f"{words} --resume", 3, batch=1, hold=1).held().send(signal.SIGUSR1).status == 75
    assert finished_work() == pytest.approx(2.5 * first)
    with open_archive(OUT) as archive:
        assert len(archive) == 0
    assert assert_resumes(words) == pytest.approx(2.5 * first)


@pytest.mark.parametrize("words", [PROCESS, "lattice ising --shape 4 3 --beta 0.2"])
def test_extension_survives_a_stop_and_leaves_the_archive_alone_meanwhile(words):
    assert run_here(f"{words} --samples 7 --seed 3") == 0
    before = contents(OUT)
    job = Run(f"{words} --samples 30 --resume", batch=2, hold=2)
    assert "with 11 of 30 samples" in job.held().send(signal.SIGTERM).err
    assert contents(OUT) == before
    assert run(f"{words} --resume", 2).status == 0
    assert_undisturbed(f"{words} --samples 30 --seed 3")
    assert provenance()["samples_resumed"] == 11


def test_a_drawn_seed_is_stored_and_taken_again():
    result = Run(f"{PROCESS} --samples 20", batch=2, hold=2).held().send(signal.SIGTERM)
    seed = re.search(r"^seed +(\d+)", result.out, re.MULTILINE)[1]
    assert run_here(f"{PROCESS} --resume") == 0
    assert_undisturbed(f"{PROCESS} --samples 20 --seed {seed}")


def test_a_stopped_overwrite_resumes_and_keeps_the_old_archive_until_then():
    assert run_here(f"{PROCESS} --seed 9") == 0
    before = contents(OUT)
    assert Run(f"{SMALL} --overwrite", batch=5, hold=1).held().send(signal.SIGTERM).status == 75
    assert contents(OUT) == before
    assert assert_resumes(SMALL) == 5


def test_resuming_a_complete_archive_changes_nothing(capsys):
    assert run_here(f"{SMALL} --resume") == 0
    before = contents(OUT)
    assert run_here(f"{SMALL} --resume") == 0
    assert "nothing to resume" in capsys.readouterr().out
    assert contents(OUT) == before
    assert not SPOOL.exists()


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("--gamma 0.4", "gamma was 0.5 and is now 0.4"),
        ("--box 4 5", "box was [4.0, 4.0] and is now [4.0, 5.0]"),
        ("--boundary periodic", 'boundary was "free" and is now "periodic"'),
        ("--seed 2", "seed was 1 and is now 2"),
        ("--method dcftp", 'method was "rejection" and is now "dcftp"'),
        ("--samples 59", "samples was 60 and is now 59"),
    ],
)
def test_different_parameters_are_refused(stopped, capsys, finished, change, named):
    if finished:
        assert run_here(f"{SMALL} --resume") == 0
    before = contents(*Path().glob("*.h5"), *SPOOL.glob("*"))
    assert run_here(f"{SMALL} --resume {change}") == 2
    assert named in capsys.readouterr().err
    assert contents(*Path().glob("*.h5"), *SPOOL.glob("*")) == before


def test_another_stream_version_is_refused(stopped, capsys, monkeypatch):
    monkeypatch.setattr("mpi_gibbs.runs.job.STREAM_VERSION", -1)
    assert run_here(f"{SMALL} --resume") == 2
    assert "stream-version was" in capsys.readouterr().err


def test_a_stopped_run_is_not_discarded_unasked_and_the_refusal_is_printed_once(stopped):
    result = run(SMALL, 2)
    [message] = result.messages
    assert result.status == 2
    assert "--resume" in message
    assert finished_work() == 30


def test_overwrite_discards_a_stopped_run(stopped):
    assert run_here(f"{SMALL} --seed 2 --overwrite") == 0
    assert_undisturbed(f"{SMALL} --seed 2")


def test_info_shows_a_stopped_run(stopped):
    result = run(f"info {OUT}")
    assert result.status == 0
    assert "30 of 60 finished" in result.out


def test_the_finished_samples_of_a_stopped_run_can_be_read(stopped):
    stopped[0].unlink()
    assert run_here(f"{SMALL} --out whole.h5") == 0
    with open_archive(OUT) as part, open_archive("whole.h5") as whole:
        assert not part.complete
        assert len(part) == 15
        for index, pattern in zip(part.indices, part, strict=True):
            np.testing.assert_array_equal(pattern.points, whole[index].points)
            assert pattern.stats == whole[index].stats


def test_a_link_to_the_output_leads_to_its_spool(stopped):
    Path("link.h5").symlink_to(OUT)
    with open_archive("link.h5") as part:
        assert len(part) == 30
    assert run_here(f"{SMALL} --resume --out link.h5") == 0
    assert Path("link.h5").is_symlink()
    assert_undisturbed(SMALL)
