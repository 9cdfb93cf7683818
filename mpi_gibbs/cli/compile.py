"""Compile all kernels now, on all cores, so that no later run has to."""

import argparse
import time

from mpi_gibbs.errors import GibbsError


def configure(parser: argparse.ArgumentParser) -> None:
    """It has no options."""


def run(args: argparse.Namespace) -> int:
    from mpi_gibbs.kernels.cache import cache_root
    from mpi_gibbs.runs.compiling import compile_all

    root, start = cache_root(), time.monotonic()
    if root is None:
        raise GibbsError("there is no writable folder for compiled kernels; name one in MPI_GIBBS_CACHE")
    for name in compile_all():
        print(f"{name} is ready", flush=True)
    print(f"all kernels are in {root}, after {time.monotonic() - start:.0f} s")
    return 0
