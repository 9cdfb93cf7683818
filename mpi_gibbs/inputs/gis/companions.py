"""The files beside an input that belong to it, and what an input says of its coordinate system."""

import os
import warnings
from pathlib import Path

from mpi_gibbs.errors import InputError
from mpi_gibbs.geometry.systems import short_name, system_name
from mpi_gibbs.inputs.files import MB, FilePath, naming, read_bytes
from mpi_gibbs.notices import notice

MAX_NOTE_BYTES = 1 * MB
"""The limit for a companion that only describes its file."""

_REFERENCES = (b"grids=", b"+init=", b" init=", b'"init=', b"+file=", b"+model=")
_REFERENCES_BY_NAME = (b"proj4_grids", b"parameterfile", b"overview_file")


def companion(path: FilePath, suffix: str, limit: int = MAX_NOTE_BYTES) -> bytes | None:
    """The content of the file with the same stem and this suffix, in either case, if there is one."""
    for spelling in (suffix, suffix.upper()):
        other = Path(path).with_suffix(spelling)
        if os.path.exists(other):
            with naming(other.name):
                return read_bytes(other, limit)
    return None


def declared_system(definition: str | bytes | None, source: FilePath) -> str | None:
    """The system that a file names. One that cannot be used is left unknown, with a warning."""
    if isinstance(definition, bytes):
        definition = definition.decode("utf-8-sig", errors="replace").strip("\0 \r\n")
    try:
        return system_name(definition) if definition else None
    except InputError as error:
        warnings.warn(f"{source}: its coordinate system is ignored: {error}", stacklevel=2)
        return None


def system_beside(path: FilePath) -> str | None:
    """The system in the .prj file beside a file that cannot name one itself."""
    system = declared_system(companion(path, ".prj"), path)
    if system is not None:
        notice(f"{path}: the .prj file beside it says that it is in {short_name(system)}")
    return system


def refers_to_files(content: bytes) -> bool:
    """Whether a header names a file that GDAL or PROJ might open while they read it."""
    text = content.lower().replace(b"grids=@null ", b"").replace(b"init=epsg:", b"")
    return any(word in text for word in _REFERENCES + _REFERENCES_BY_NAME)
