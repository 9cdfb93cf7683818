import shlex
import signal
import warnings

import pytest

from mpi_gibbs.cli import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command line in this process, in an empty folder. Gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    handlers = {
        number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
    }

    def run(line):
        with warnings.catch_warnings():
            status = main(shlex.split(line))
        return status, *capsys.readouterr()

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)
