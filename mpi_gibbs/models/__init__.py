"""The point models, as frozen dataclasses that validate themselves."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from mpi_gibbs import validate
from mpi_gibbs.errors import InputError
from mpi_gibbs.models.base import Model, activity_from_kappa0, ball_volume
from mpi_gibbs.models.hybrid import Hybrid
from mpi_gibbs.models.long_range import LennardJones, Softcore
from mpi_gibbs.models.many_body import AreaInteraction, Geyer, Triplets
from mpi_gibbs.models.pairs import (
    DGS,
    DiggleGratton,
    Fiksel,
    HardCore,
    Penttinen,
    Poisson,
    Strauss,
    StraussHardCore,
)
from mpi_gibbs.models.spheres import HardSpheres
from mpi_gibbs.models.tabulated import Pairwise
from mpi_gibbs.models.typed import Multitype, WidomRowlinson
from mpi_gibbs.validate import flag

__all__ = [
    "DGS",
    "MODELS",
    "AreaInteraction",
    "DiggleGratton",
    "Fiksel",
    "Geyer",
    "HardCore",
    "HardSpheres",
    "Hybrid",
    "LennardJones",
    "Model",
    "Multitype",
    "Pairwise",
    "Penttinen",
    "Poisson",
    "Softcore",
    "Strauss",
    "StraussHardCore",
    "Triplets",
    "WidomRowlinson",
    "activity_from_kappa0",
    "ball_volume",
    "check_parameters",
    "model_from_dict",
    "model_from_table",
]

MODELS: dict[str, type[Model]] = {
    "hardcore": HardCore,
    "strauss": Strauss,
    "strauss-hardcore": StraussHardCore,
    "diggle-gratton": DiggleGratton,
    "dgs": DGS,
    "penttinen": Penttinen,
    "widom-rowlinson": WidomRowlinson,
    "psm": WidomRowlinson,
    "hard-spheres": HardSpheres,
    "area-interaction": AreaInteraction,
    "multitype": Multitype,
    "pairwise": Pairwise,
    "poisson": Poisson,
    "softcore": Softcore,
    "fiksel": Fiksel,
    "lennard-jones": LennardJones,
    "geyer": Geyer,
    "triplets": Triplets,
    "hybrid": Hybrid,
}


def model_from_dict(description: Mapping[str, Any]) -> Model:
    """The model that `Model.to_dict` described."""
    parameters = dict(description)
    return MODELS[validate.choice("model", parameters.pop("name"), MODELS)](**parameters)


def model_from_table(table: Mapping[str, Any]) -> Model:
    """A part of a hybrid as a user wrote it: `model` or `name`, and options with either - or _."""
    given = {str(key).replace("-", "_"): value for key, value in table.items()}
    name = validate.choice("model of a part", given.pop("model", None) or given.pop("name", None), MODELS)
    check_parameters(name, MODELS[name], given)
    return MODELS[name](**given)


def check_parameters(name: str, kind: Any, given: Mapping[str, Any]) -> None:
    """Refuse options that a model's class does not take, and name those that it lacks."""
    fields = {field.name: field for field in dataclasses.fields(kind) if field.init}
    for key in given.keys() - fields.keys():
        raise InputError(f"{name} does not take {flag(key)}; its options are {', '.join(map(flag, fields))}")
    missing = [
        flag(key)
        for key, field in fields.items()
        if key not in given and field.default is dataclasses.MISSING
    ]
    if missing:
        raise InputError(f"{name} needs {' and '.join(missing)}")
