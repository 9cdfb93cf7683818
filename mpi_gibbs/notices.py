"""Telling a waiting user what is happening. To silence it, raise the level of the logger "mpi_gibbs"."""

import logging

logger = logging.getLogger("mpi_gibbs")


def notice(text: str) -> None:
    logger.warning("note: %s", text)


def duration(seconds: float) -> str:
    """Roughly, in words."""
    for unit, length, most in (
        ("s", 1, 100),
        ("minutes", 60, 100),
        ("hours", 3600, 48),
        ("days", 86400, 700),
    ):
        if seconds < most * length:
            return f"about {float(f'{seconds / length:.2g}'):g} {unit}"
    return "years"
