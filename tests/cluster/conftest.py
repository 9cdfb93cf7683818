import shutil
import signal
import warnings
from contextlib import chdir

import pytest

from scripts.cluster_tests.warm_python import warm_python
from tests.cluster.harness import METHODS, SMALL, SPOOL, Run


@pytest.fixture(scope="session", autouse=True)
def warm_start():
    with warm_python(list(METHODS.values())) as python, pytest.MonkeyPatch.context() as patch:
        patch.setattr(Run, "python", python)
        yield


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)
    yield
    while Run.started:
        Run.started.pop().end()


@pytest.fixture(scope="session")
def stopped_once(tmp_path_factory, warm_start):
    folder = tmp_path_factory.mktemp("stopped")
    with chdir(folder):
        job = Run(f"{SMALL} --ranks-per-sample 1", 2, batch=5, hold=3)
        assert job.held().send(signal.SIGUSR1).status == 75
    return folder / SPOOL


@pytest.fixture
def stopped(stopped_once, in_own_folder):
    """The logs of SMALL, stopped after 30 of its 60 samples: two logs of three batches of five."""
    shutil.copytree(stopped_once, SPOOL)
    return sorted(SPOOL.glob("*.log"))
