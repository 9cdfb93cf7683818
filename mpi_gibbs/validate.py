"""Checks of users' values. Each returns the value in its plain form or names the fault."""

import difflib
import json
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from mpi_gibbs.errors import InputError


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number in [low, high]."""
    if not isinstance(value, float) and (isinstance(value, bool) or not isinstance(value, numbers.Real)):
        raise InputError(f"{name} must be a number, not {value!r}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite, not {result}")
    if not low <= result <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {allowed}, not {value}")
    return result


def positive(name: str, value: Any) -> float:
    """A positive number whose cube neither overflows nor vanishes."""
    result = number(name, value)
    if result <= 0:
        raise InputError(f"{name} must be positive, not {value}")
    return number(name, result, 1e-90, 1e90)


def integer(name: str, value: Any, low: int = 0, high: int = 2**63 - 1) -> int:
    """A whole number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if int(value) < low:
        raise InputError(f"{name} must be at least {low}, not {value}")
    if int(value) > high:
        raise InputError(f"{name} must be at most {high}, not {value}")
    return int(value)


def sequence(name: str, value: Any) -> tuple[Any, ...]:
    """The items of a list, tuple or array."""
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list, not {value!r}")
    return tuple(value)


def choice(name: str, value: Any, allowed: Iterable[str]) -> str:
    """One of the allowed words."""
    words = list(allowed)
    if not isinstance(value, str) or value not in words:
        nearest = difflib.get_close_matches(str(value), words, n=1)
        hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(words)}"
        raise InputError(f"unknown {name} {value!r}; {hint}")
    return value


def store(instance: object, **values: Any) -> None:
    """Put checked values into a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)


def as_stored(value: Any) -> Any:
    """A value as it reads back from JSON."""
    return json.loads(json.dumps(value))


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")
