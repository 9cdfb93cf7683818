"""The command line: arguments, messages and exit status. Each command has its own module."""

from mpi_gibbs.cli.dispatch import main

__all__ = ["main"]
