"""Draw exact states of a lattice model into an HDF5 archive.

examples:
  mpi-gibbs lattice hardcore --shape 64 64 --fugacity 0.2 --out gas.h5
  mpi-gibbs lattice ising --shape 4 4 --beta 0.3 --samples 100 --out ising.h5
  mpi-gibbs lattice potts --graph edges.csv --beta 0.3 --colours 3 --out potts.h5
"""

import argparse
from typing import Any

from mpi_gibbs.cli.process_options import model_name
from mpi_gibbs.cli.run_options import RUN_OPTIONS, run_job
from mpi_gibbs.cli.settings import Option, add_options, input_file, integer, number, picked
from mpi_gibbs.errors import InputError
from mpi_gibbs.geometry.lattices import Graph, Grid, Lattice
from mpi_gibbs.models import check_parameters
from mpi_gibbs.models.lattice import LATTICE_MODELS

_SECTIONS = {
    "model": (
        Option("fugacity", number, "LAMBDA", "hardcore: the weight of an occupied site"),
        Option("beta", number, "B", "ising, potts: each disagreeing edge weighs exp(−2 B)"),
        Option("colours", integer, "Q", "potts: the number of colours"),
    ),
    "lattice": (
        Option("shape", integer, "N", "1, 2 or 3 sides of a grid", many=True),
        Option("boundary", str, "KIND", "free (default) or periodic"),
        Option("graph", input_file, "FILE", "ising, potts: an edge list, in place of --shape"),
    ),
    "run": (*RUN_OPTIONS, Option("insist", None, None, "go on even if the request seems beyond reach")),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL [model options] --shape N1 [N2 [N3]] --out FILE [options]"
    add_options(parser, _SECTIONS, LATTICE_MODELS)


def _lattice(settings: dict[str, Any]) -> Lattice:
    graph = settings.get("graph")
    if ("shape" in settings) == (graph is not None):
        raise InputError("give the lattice with either --shape N1 [N2 [N3]] or --graph FILE")
    if graph is None:
        return Grid(settings["shape"], settings.get("boundary", "free"))
    if settings.get("boundary", "free") != "free":
        raise InputError("--boundary belongs to a --shape; a --graph has only the edges that it lists")
    from mpi_gibbs.inputs import read_edge_list

    return graph if isinstance(graph, Graph) else Graph(*read_edge_list(graph))


def _request(settings: dict[str, Any]) -> Any:
    from mpi_gibbs.planning.lattice_request import LatticeRequest

    name, given = model_name(settings, LATTICE_MODELS), picked(settings, _SECTIONS["model"])
    check_parameters(name, LATTICE_MODELS[name], given)
    return LatticeRequest(LATTICE_MODELS[name](**given), _lattice(settings), settings.get("insist", False))


def run(args: argparse.Namespace) -> int:
    return run_job(args, _SECTIONS, _request, lattice=True)
