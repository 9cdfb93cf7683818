"""The three version numbers that an archive records."""

VERSION = "0.1.0"

FORMAT_VERSION = 1
"""The layout of the archive. Raise it only together with a reader for the older layouts."""

STREAM_VERSION = 1
"""The generator and its addresses. A method that changes its arrays gets a new setting instead."""
