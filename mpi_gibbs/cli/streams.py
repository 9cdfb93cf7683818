"""Messages that cannot be written must not end a job: its log may be on a disk that is full."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TextIO


class _Forgiving:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with suppress(OSError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def forgiving(names: Sequence[str], for_good: bool) -> Iterator[None]:
    """Ignore failed writes to these streams of `sys`. Python's own last flush would change the status."""
    streams = {name: getattr(sys, name) for name in names if getattr(sys, name) is not None}
    for name, stream in streams.items():
        setattr(sys, name, _Forgiving(stream))
    try:
        yield
    finally:
        if not for_good:
            for name, stream in streams.items():
                setattr(sys, name, stream)
