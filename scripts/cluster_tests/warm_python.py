"""A Python that has loaded numba and the kernels already, for tests that start hundreds of jobs.

A server runs some jobs once, and then forks for each process that is wanted. A fork takes over the arguments,
environment, folder and files of a warm_client.py, so it can be a rank, and dies with it. Linux only.
"""

import fcntl
import gc
import os
import runpy
import select
import shlex
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path

_SPARE_FILES = 100
"""No launcher hands over a file with so high a number."""


@contextmanager
def warm_python(jobs: Sequence[str]) -> Iterator[list[str]]:
    """Words to use in place of `python`. The jobs are commands of mpi-gibbs that load what is needed."""
    with tempfile.TemporaryDirectory(prefix="warm-") as folder:
        address = str(Path(folder, "socket"))
        command = [sys.executable, __file__, address, *jobs]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
            assert server.stdout is not None
            if not server.stdout.readline():
                raise RuntimeError("the warm Python did not start")
            yield [sys.executable, "-IS", str(Path(__file__).with_name("warm_client.py")), address]


def _warm_up(folder: Path, jobs: Sequence[str]) -> None:
    from mpi_gibbs.parallel.environment import limit_threads

    limit_threads()  # a fork would lose them
    from mpi_gibbs.cli import main

    with warnings.catch_warnings(), open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
        for job in jobs:
            if main([*shlex.split(job), "--overwrite", "--out", str(folder / "warm.h5")]):
                sys.exit(f"this failed: {job}")
    gc.freeze()


def _serve(listener: socket.socket) -> socket.socket:
    """Returns only in a fork, with its client. The server ends when its standard input does."""
    forks: dict[int, tuple[int, socket.socket]] = {}
    while sys.stdin not in (ready := select.select([sys.stdin, listener, *forks], [], [])[0]):
        for handle in set(ready).intersection(forks):
            fork, client = forks.pop(handle)
            with client, suppress(OSError):
                os.close(handle)
                client.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(fork, 0)[1]))
        if listener in ready:
            client, _ = listener.accept()
            if (fork := os.fork()) == 0:
                listener.close()
                for handle, (_, other) in forks.items():
                    os.close(handle)
                    other.close()
                return client
            forks[os.pidfd_open(fork)] = fork, client
    os._exit(0)


def _stand_in_for(client: socket.socket) -> list[str]:
    """Become the client's process in all that matters, and return its arguments."""
    numbers, files, _, _ = socket.recv_fds(client, 256, 8)
    [pid] = struct.unpack_from("i", client.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))

    def words(name: str) -> list[str]:
        return os.fsdecode(Path(f"/proc/{pid}/{name}").read_bytes()).split("\0")[:-1]

    # The client says nothing more, so the socket wakes only when it has gone.
    fcntl.fcntl(client, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(client, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(client, fcntl.F_SETFL, os.O_ASYNC)
    environment, arguments = words("environ"), words("cmdline")
    os.chdir(f"/proc/{pid}/cwd")
    client.sendall(b"%d\n" % os.getpid())
    lent = [fcntl.fcntl(file, fcntl.F_DUPFD, _SPARE_FILES) for file in [*files, client.fileno()]]
    for file in [*files, client.detach()]:
        os.close(file)
    for number, file in zip(numbers.split(), lent, strict=False):
        os.dup2(file, int(number))
        os.close(file)
    os.environ.clear()
    os.environ.update(entry.split("=", 1) for entry in environment)
    return arguments[4:]


def main() -> None:
    address = Path(sys.argv[1])
    _warm_up(address.parent, sys.argv[2:])
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(str(address))
    listener.listen()
    print("ready", flush=True)
    client = _serve(listener)
    try:
        sys.argv = _stand_in_for(client)
    except OSError:  # it was killed meanwhile
        os._exit(1)
    if sys.argv[0] == "-m":
        del sys.argv[0]
        runpy.run_module(sys.argv[0], run_name="__main__")
    else:
        runpy.run_path(sys.argv[0], run_name="__main__")


if __name__ == "__main__":
    main()
