"""Coordinate systems: their names, and moving points between them. pyproj is loaded only when needed."""

import functools
import importlib
import numbers
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mpi_gibbs.errors import InputError

LON_LAT = "EPSG:4326"

_LONGEST_DEFINITION = 20_000
# 32632, EPSG:32632, urn:ogc:def:crs:EPSG:6.6:32632, http://www.opengis.net/def/crs/EPSG/0/32632
_EPSG = re.compile(r"(?:[\w:./+=-]{0,40}EPSG(?:[:/][\d.]*)?[:/ ] ?)?(\d{4,6})", re.IGNORECASE)
_CRS84 = re.compile(r"[\w:./-]{0,50}CRS:?84|WGS ?84", re.IGNORECASE)
_STORED = re.compile(r"(?:EPSG|ESRI):\d+$|\+proj=|(?:PROJ|GEOG|BOUND)CRS\[")
# A definition may name grids and other files, by path or by URL. "@null" is PROJ's word for no grid.
_NAMES_A_FILE = re.compile(
    r"""grids\s*=(?!\s*@null(?![^\s"]))|\b(?:init|file|model)\s*=(?!\s*epsg:\d)|PROJ4_GRIDS|PARAMETERFILE"""
    r"""|\sfile"|\\u""",  # the last two are how PROJJSON would name or hide one
    re.IGNORECASE,
)
_SAME_PLACE = 1e-8
"""Two systems are the same if they give coordinates that agree to this share: 5 cm in UTM."""


def geo_library(name: str, purpose: str) -> Any:
    """A module of the `geo` extra, or an error that says how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise InputError(f'{purpose} need {package}; install it with pip install ".[geo]"') from None


def has_pyproj() -> bool:
    try:
        _pyproj()
    except InputError:
        return False
    return True


def _pyproj() -> Any:
    return geo_library("pyproj", "coordinate systems")


@contextmanager
def _offline() -> Iterator[None]:
    """Keep PROJ from downloading grids, whatever PROJ_NETWORK says."""
    network = _pyproj().network
    before = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(before)


def refuse_named_files(definition: str) -> None:
    if _NAMES_A_FILE.search(definition):
        raise InputError(
            "the coordinate system refers to a grid or another file, which is never opened; "
            "name the system by its EPSG code"
        )


def parsed(definition: str) -> Any:
    """The pyproj.CRS of a definition."""
    return _parsed(_pyproj(), definition)


@functools.lru_cache(maxsize=32)
def _parsed(pyproj: Any, definition: str) -> Any:
    if len(definition) <= _LONGEST_DEFINITION and "\0" not in definition:
        refuse_named_files(definition)
        try:
            with _offline():
                return pyproj.CRS.from_user_input(definition)
        except (pyproj.exceptions.ProjError, ValueError, TypeError, RecursionError):
            pass
    raise InputError(f"unknown coordinate system {definition[:60]!r}; give a code such as EPSG:32632")


def system_name(system: Any) -> str | None:
    """The form that windows and archives keep: a code where there is one, else the definition.

    It is None for a system that has no place on the earth, such as a GeoPackage's "undefined".
    """
    if hasattr(system, "to_wkt"):
        system = system.to_wkt()
    if isinstance(system, bool) or not isinstance(system, str | numbers.Integral):
        raise InputError(f"crs must be a code such as 'EPSG:32632', not {system!r}")
    text = str(system).strip()
    if _CRS84.fullmatch(text):
        return LON_LAT
    if code := _EPSG.fullmatch(text):
        text = {"900913": "EPSG:3857", "102100": "EPSG:3857"}.get(code[1], f"EPSG:{code[1]}")
        if not has_pyproj():
            return text
    crs = parsed(text)
    flat = crs.to_2d() if len(crs.axis_info) > 2 and not crs.is_geocentric else crs
    if not (flat.is_projected or flat.is_geographic) or flat.name.lower().startswith("undefined"):
        return None
    if flat is crs and (code or text.startswith("+proj=")):
        return text
    authority = flat.to_authority(min_confidence=90)
    if authority == ("OGC", "CRS84"):
        return LON_LAT
    return ":".join(authority) if authority else flat.to_wkt()


def checked_system(system: Any) -> str | None:
    """Like `system_name`, but what an archive may hold passes without loading pyproj."""
    if system is None or (isinstance(system, str) and _STORED.match(system)):
        return system
    return system_name(system)


def short_name(system: str) -> str:
    """A system as a message shows it."""
    title = re.match(r'\w+\[(?:\s*\w+\[)*"([^"]*)"', system)
    text = f'"{title[1]}"' if title else system
    return (text if text.isprintable() else ascii(text))[:100]


def as_option(system: str) -> str:
    """What to write after --crs to get this system, or one as good."""
    return system if re.fullmatch(r"\w+:\w+", system) else "auto"


def is_geographic(system: str) -> bool:
    """Whether the coordinates are angles."""
    if system == LON_LAT or not has_pyproj():
        return re.fullmatch(r"EPSG:4[0-3]\d\d", system) is not None
    return bool(parsed(system).is_geographic)


@functools.lru_cache(maxsize=8)
def _transformer(source: str, target: str) -> Any:
    try:
        return _pyproj().Transformer.from_crs(parsed(source), parsed(target), always_xy=True)
    except _pyproj().exceptions.ProjError:
        raise InputError(f"there is no way from {short_name(source)} to {short_name(target)}") from None


def transformed(points: Any, source: str, target: str) -> np.ndarray:
    """Rows of x (east), y (north) and perhaps z in another system; infinite where that has no such place."""
    result = np.array(points, dtype=float)
    if source != target and len(result):
        with _offline():
            x, y = _transformer(source, target).transform(result[:, 0], result[:, 1])
        result[:, 0], result[:, 1] = x, y
    return result


def same_system(one: str, other: str, place: Any) -> bool:
    """Whether two systems agree at some points of the first, however they are named."""
    return one == other or np.allclose(transformed(place, one, other), place, rtol=_SAME_PLACE, atol=1e-8)
