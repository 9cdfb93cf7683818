"""The three version numbers that an archive records."""

VERSION = "0.1.0"

FORMAT_VERSION = 1
"""The layout of the archive. Raise it only together with a reader for the older layouts."""

STREAM_VERSION = 1
"""Raise it whenever a seed would give other arrays than before, so that no resume mixes the two."""
