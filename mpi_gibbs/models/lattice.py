"""Models that give each site of a lattice a colour. States are int8, with colours from 0."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar

from mpi_gibbs import validate
from mpi_gibbs.errors import InputError

MOST_COLOURS = 127


def _checked_beta(value: Any) -> float:
    beta = validate.number("beta", value)
    if beta < 0:
        raise InputError(f"beta must be at least 0, not {value}: only the ferromagnetic models are offered")
    return beta


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Described:
    name: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        """The name and parameters, as `lattice_model_from_dict` reads them."""
        return {"name": self.name} | dataclasses.asdict(self)


@dataclasses.dataclass(frozen=True, kw_only=True)
class LatticeGas(_Described):
    """The hard-core lattice gas: a state weighs λ^(occupied sites), or 0 if two neighbours are occupied.

    Args:
        fugacity: λ. Occupied sites have colour 1.

    >>> [state] = mg.sample_lattice(mg.LatticeGas(fugacity=0.5), mg.Grid([20]), seed=1)
    >>> bool((state.states[1:] & state.states[:-1]).any())
    False
    """

    name = "hardcore"
    colours: ClassVar[int] = 2
    fugacity: float

    def __post_init__(self) -> None:
        validate.store(self, fugacity=validate.positive("fugacity", self.fugacity))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Ising(_Described):
    """Two colours: a state weighs exp(−2β × the edges whose ends disagree).

    Args:
        beta: β ≥ 0, the inverse temperature.

    >>> mg.Ising(beta=0.3).colours
    2
    """

    name = "ising"
    colours: ClassVar[int] = 2
    beta: float

    def __post_init__(self) -> None:
        validate.store(self, beta=_checked_beta(self.beta))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Potts(_Described):
    """Any number of colours: a state weighs exp(−2β × the edges whose ends disagree).

    Args:
        beta: β ≥ 0, the inverse temperature.
        colours: From 2 to 127.

    >>> mg.Potts(beta=0.3, colours=3).to_dict()
    {'name': 'potts', 'beta': 0.3, 'colours': 3}
    """

    name = "potts"
    beta: float
    colours: int

    def __post_init__(self) -> None:
        colours = validate.integer("colours", self.colours, 2, MOST_COLOURS)
        validate.store(self, beta=_checked_beta(self.beta), colours=colours)


LatticeModel = LatticeGas | Ising | Potts

LATTICE_MODELS: dict[str, type[LatticeModel]] = {"hardcore": LatticeGas, "ising": Ising, "potts": Potts}


def lattice_model_from_dict(description: Mapping[str, Any]) -> LatticeModel:
    """The model that `to_dict` described."""
    parameters = dict(description)
    name = validate.choice("lattice model", parameters.pop("name", None), LATTICE_MODELS)
    wanted = [field.name for field in dataclasses.fields(LATTICE_MODELS[name])]
    if set(parameters) != set(wanted):
        given = ", ".join(parameters) or "nothing"
        raise InputError(f"the lattice model {name} takes {' and '.join(wanted)}, but was given {given}")
    return LATTICE_MODELS[name](**parameters)
