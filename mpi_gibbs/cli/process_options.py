"""The options that describe a point process and its method, and the objects that they stand for."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpi_gibbs import validate
from mpi_gibbs.cli.settings import Option, flag, input_file, integer, number, picked
from mpi_gibbs.errors import InputError
from mpi_gibbs.geometry import Box, Polygon, Raster, Window
from mpi_gibbs.models import MODELS, Model, Multitype, WidomRowlinson, activity_from_kappa0
from mpi_gibbs.options import CHAINS, METHODS, STITCH_FORMS, Method

MODEL_OPTIONS = (
    Option(
        "activity", number, "Z", "intensity of the reference Poisson process; one value per type", many=True
    ),
    Option(
        "kappa0",
        number,
        "K",
        "in place of --activity: activity × volume of a ball of diameter range",
        many=True,
    ),
    Option(
        "range",
        number,
        "R",
        "distance at and beyond which points do not interact; for area-interaction that of the two-type "
        "model behind it, which is the radius of the balls",
    ),
    Option("gamma", number, "G", "strauss, strauss-hardcore, penttinen: weight in [0, 1]"),
    Option("hard-core", number, "H", "strauss-hardcore, diggle-gratton, pairwise: least distance"),
    Option("exponent", number, "K", "diggle-gratton"),
    Option("beta", number, "B", "area-interaction: density exp(−B × volume of the union of the balls)"),
    Option("clipped", None, None, "area-interaction: count only the part of the union inside the window"),
    Option(
        "radii", number, "R", "hard-spheres: A B for radii uniform on [A, B]; or see --radius-law", many=True
    ),
    Option(
        "radius-law", str, "LAW", "uniform (default), discrete (--radii are values) or tabulated (bin edges)"
    ),
    Option("radius-weights", number, "W", "one for each value or bin", many=True),
    Option(
        "types",
        str,
        "NAME",
        "multitype: names; matrices of range, gamma and hard-core go in --config",
        many=True,
    ),
    Option("table", input_file, "FILE", "pairwise: CSV of distance, weight; in --config also a list of rows"),
    Option("interpolation", str, "HOW", "pairwise: linear (default) or step"),
)
WINDOW_OPTIONS = (
    Option("box", number, "L", "1, 2 or 3 side lengths", many=True),
    Option("origin", number, "X", "the box's lowest corner (default 0)", many=True),
    Option("window", input_file, "FILE", "in place of --box: polygons in GeoJSON, WKT or a CSV of vertices"),
    Option(
        "boundary", str, "KIND", "free (default), periodic, or stationary: a view of the infinite process"
    ),
    Option("trend", input_file, "FILE", "a raster (.npy, CSV, ESRI ASCII) that multiplies the activity"),
)
METHOD_OPTIONS = (
    Option("method", str, "NAME", f"{', '.join(METHODS)}; the first is the default"),
    Option("chain", str, "NAME", f"for dcftp: {', '.join(CHAINS)}"),
    Option("stitch-form", str, "NAME", f"for stitch: {', '.join(STITCH_FORMS)}"),
    Option("leaves", str, "NAME", "for stitch: dcftp or rejection"),
    Option("insist", None, None, "go on even if the method seems beyond its reach; see --max-seconds"),
)
AMOUNT_OPTIONS = (
    Option("count", integer, "N", "the law given exactly N points; no activity is needed"),
    Option("intensity", number, "RHO", "fit the activity that gives this mean number of points per volume"),
)


def build_window(settings: Mapping[str, Any]) -> Window:
    boundary, window = settings.get("boundary", "free"), settings.get("window")
    if ("box" in settings) == (window is not None):
        raise InputError("give the window with either --box L1 [L2 [L3]] or --window FILE")
    if window is None:
        return Box(settings["box"], origin=settings.get("origin"), boundary=boundary)
    if "origin" in settings:
        raise InputError("--origin places a --box; a --window has its own coordinates")
    if isinstance(window, Polygon):
        return Polygon(window.parts, boundary=boundary)
    from mpi_gibbs.inputs import read_window

    return read_window(window, boundary=boundary)


def build_trend(settings: Mapping[str, Any]) -> Raster | None:
    trend = settings.get("trend")
    if isinstance(trend, Path):
        from mpi_gibbs.inputs import read_trend

        return read_trend(trend)
    return trend


def build_method(settings: Mapping[str, Any]) -> Method:
    given = picked(settings, METHOD_OPTIONS)
    return Method(name=given.pop("method", "auto"), **given)


def check_parameters(name: str, kind: Any, given: Mapping[str, Any]) -> None:
    """Refuse options that a model's class does not take, and name those that it lacks."""
    fields = {field.name: field for field in dataclasses.fields(kind)}
    for key in given.keys() - fields.keys():
        raise InputError(f"{name} does not take {flag(key)}; its options are {', '.join(map(flag, fields))}")
    missing = [
        flag(key)
        for key, field in fields.items()
        if key not in given and field.default is dataclasses.MISSING
    ]
    if missing:
        raise InputError(
            f"{name} needs {' and '.join(missing)}".replace("--activity", "--activity (or --kappa0)")
        )


def model_name(settings: Mapping[str, Any], models: Mapping[str, Any]) -> str:
    if "model" not in settings:
        raise InputError(f"name a model: {', '.join(models)}")
    return validate.choice("model", settings["model"], models)


def build_model(settings: Mapping[str, Any], dim: int) -> Model:
    name, given = model_name(settings, MODELS), picked(settings, MODEL_OPTIONS)
    kind = MODELS[name]
    typed = kind in (WidomRowlinson, Multitype)
    if "activity" in given and "kappa0" in given:
        raise InputError("give --activity or --kappa0, not both")
    key = "kappa0" if "kappa0" in given else "activity"
    amounts = given.pop(key, None)
    if amounts is None and ("count" in settings or "intensity" in settings):  # only the ratios matter
        amounts = [1.0] * (
            len(validate.sequence("types", given.get("types", WidomRowlinson.types))) if typed else 1
        )
    if amounts is not None:
        if not typed and len(amounts) != 1:
            raise InputError(f"{name} takes one value of {flag(key)}, not {len(amounts)}")
        amounts = [
            validate.number(key, amount, 0) if typed else validate.positive(key, amount) for amount in amounts
        ]
        given["activity"] = amounts if typed else amounts[0]
    check_parameters(name, kind, given)
    if isinstance(given.get("table"), Path):
        from mpi_gibbs.inputs import read_weight_table

        given["table"] = read_weight_table(given["table"])
    model = kind(**given)
    if key == "activity":
        return model
    activities = [activity_from_kappa0(amount, model.reach, dim) for amount in amounts]
    return dataclasses.replace(model, activity=activities if typed else activities[0])
