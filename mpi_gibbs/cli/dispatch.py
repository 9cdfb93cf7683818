"""Finding the command, and turning whatever ends it into one message and an exit status."""

import argparse
import difflib
import importlib
import os
import re
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from mpi_gibbs import validate
from mpi_gibbs.errors import GibbsError, InputError, Stopped
from mpi_gibbs.runs.stopping import StopRequest
from mpi_gibbs.version import VERSION

_COMMANDS = ("sample", "lattice", "estimate", "info", "check", "plot", "export")
_PARALLEL = ("sample", "lattice", "estimate")
"""These get `args.world` and `args.stop`, and run on every rank. The others run on rank 0."""

HELP = """\
usage: mpi-gibbs COMMAND [options]      (or: [mpirun -n N] python -m mpi_gibbs COMMAND ...)

Exact samples of Gibbs point processes.

commands:
  sample    draw a point process into an HDF5 archive
  lattice   draw the hard-core lattice gas, or the Ising or Potts model
  estimate  estimate the insertion probability or log Z
  info      summarise an archive
  check     verify an archive against its model
  plot      draw a sample and its summary functions
  export    write samples as CSV, GeoJSON or GSD

examples:
  mpi-gibbs sample strauss --activity 100 --range 0.05 --gamma 0.5 --box 1 1 --out strauss.h5
  mpirun -n 2 python -m mpi_gibbs sample hardcore --kappa0 1 --range 1 --box 500 500 --out discs.h5
  mpi-gibbs lattice ising --shape 4 4 --beta 0.3 --samples 100 --out ising.h5
  mpi-gibbs plot strauss.h5 --out strauss.png

'mpi-gibbs COMMAND --help' lists a command's options.
exit status: 0 done, 1 failure, 2 bad input, 3 beyond the method's reach, 75 stopped and resumable"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        unknown = re.match(r"unrecognized arguments: .*?(--[\w-]+)", message)
        nearest = difflib.get_close_matches(unknown[1], self._option_string_actions, n=1) if unknown else []
        raise InputError(
            f"{message}; " + (f"did you mean {nearest[0]}?" if nearest else f"see '{self.prog} --help'")
        )


def _parse(words: Sequence[str]) -> argparse.Namespace | None:
    """The arguments, or None if they only asked for a text, which has been printed."""
    if not words or words[0] in ("-h", "--help", "help", "--version"):
        print(f"mpi-gibbs {VERSION}" if "--version" in words else HELP)
        return None
    command = importlib.import_module(f"mpi_gibbs.cli.{validate.choice('command', words[0], _COMMANDS)}")
    parser = _Parser(prog=f"mpi-gibbs {words[0]}", description=command.__doc__)
    command.configure(parser)
    try:
        return parser.parse_args(words[1:])
    except SystemExit:
        return None


def _say(message: object) -> None:
    print(f"mpi-gibbs: {message}", file=sys.stderr, flush=True)


def _run(words: Sequence[str], world: Any, stop: StopRequest) -> int:
    args = world.lead(lambda: _parse(words))
    if args is None:
        return 0
    command = importlib.import_module(f"mpi_gibbs.cli.{words[0]}")
    if words[0] not in _PARALLEL:
        return world.lead(lambda: command.run(args))
    args.world, args.stop = world, stop
    return command.run(args)


def main(arguments: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if arguments is None else list(arguments)
    stop, parallel = StopRequest(), bool(words) and words[0] in _PARALLEL
    if parallel:
        stop.listen()
    from mpi_gibbs.parallel import launch

    world, stop.speaks = None, launch.task_number() == 0
    try:
        world = launch.world()
        stop.speaks = world.rank == 0
        if parallel:
            stop.listen()  # starting MPI may have replaced the handlers
        warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}") if stop.speaks else None
        return _run(words, world, stop)
    except GibbsError as error:
        status, shared = error.status, error.on_all_ranks or world is None
        if stop.speaks or not shared:
            _say(error if isinstance(error, Stopped) else f"error: {error}")
    except KeyboardInterrupt:
        status, shared = 130, False
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status, shared = 1, False
    except MemoryError:
        status, shared = 1, False
        _say(
            "error: out of memory; use a smaller window or more nodes. Checkpointed work is kept for --resume"
        )
    except Exception:
        status, shared = 1, False
        traceback.print_exc()
    if not shared and world is not None and world.size > 1:
        sys.stderr.flush()
        world.comm.Abort(status)  # the other ranks would wait for this one for ever
    return status
