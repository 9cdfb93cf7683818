"""Stands in for `python` under a launcher, while a fork of warm_python.py's server does the work.

    python -IS warm_client.py SOCKET ARGUMENTS...

It lends the fork its open files, passes signals on, and ends as the fork did.
"""

import os
import signal
import socket
import sys


def main() -> None:
    files = [0, 1, 2, *([int(os.environ["PMI_FD"])] if "PMI_FD" in os.environ else [])]
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(sys.argv[1])
    socket.send_fds(connection, [" ".join(map(str, files)).encode()], files)
    replies = connection.makefile()
    fork = int(replies.readline())

    def pass_on(number: int, _: object) -> None:
        if os.path.exists(f"/proc/{fork}"):
            os.kill(fork, number)

    for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT):
        signal.signal(number, pass_on)
    status = int(replies.readline() or -signal.SIGKILL)
    if status < 0:
        os.kill(os.getpid(), signal.SIGKILL)
    os._exit(status)


if __name__ == "__main__":
    main()
