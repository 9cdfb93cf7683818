"""The point models, as frozen dataclasses that validate themselves."""

from collections.abc import Mapping
from typing import Any

from mpi_gibbs import validate
from mpi_gibbs.models.base import Model, activity_from_kappa0, ball_volume
from mpi_gibbs.models.pairs import DGS, DiggleGratton, HardCore, Penttinen, Strauss, StraussHardCore
from mpi_gibbs.models.spheres import HardSpheres
from mpi_gibbs.models.tabulated import Pairwise
from mpi_gibbs.models.typed import AreaInteraction, Multitype, WidomRowlinson

__all__ = [
    "DGS",
    "MODELS",
    "AreaInteraction",
    "DiggleGratton",
    "HardCore",
    "HardSpheres",
    "Model",
    "Multitype",
    "Pairwise",
    "Penttinen",
    "Strauss",
    "StraussHardCore",
    "WidomRowlinson",
    "activity_from_kappa0",
    "ball_volume",
    "model_from_dict",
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
}


def model_from_dict(description: Mapping[str, Any]) -> Model:
    """The model that `Model.to_dict` described."""
    parameters = dict(description)
    return MODELS[validate.choice("model", parameters.pop("name"), MODELS)](**parameters)
