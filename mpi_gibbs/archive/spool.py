"""The folder OUT.spool, which holds a run's description, its claim on the output, and its logs."""

import errno
import fcntl
import json
import os
import re
import secrets
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xxhash

from mpi_gibbs.errors import InputError

SUFFIX = ".spool"
_MANIFESTS = ("job.json", "job-copy.json")
_CLAIM_PATIENCE = 3.0
"""Seconds to wait for the ranks of a job that was just killed to go."""
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524)
"""524 is the kernel's own ENOTSUPP, which Cray's DVS lets through."""


class Spool:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._claim: int | None = None

    @classmethod
    def beside(cls, archive: Path) -> "Spool":
        archive = Path(os.path.realpath(archive)) if archive.is_symlink() else archive
        return cls(archive.with_name(archive.name + SUFFIX))

    def claim(self) -> None:
        """Take the lock that keeps other jobs off this output. It ends when the process does."""
        deadline = time.monotonic() + _CLAIM_PATIENCE
        while not self._try_to_claim():
            if time.monotonic() > deadline:
                raise InputError(
                    f"another job is writing {str(self.folder).removesuffix(SUFFIX)}; "
                    "wait for it to end, or choose another --out"
                )
            time.sleep(0.05)

    def _try_to_claim(self) -> bool:
        self.folder.mkdir(exist_ok=True)
        lock = self.folder / "claim"
        try:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        except FileNotFoundError:  # the last job has just removed the folder
            return False
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                self._claim = descriptor
        except (BlockingIOError, FileNotFoundError):
            pass
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            # Still safe: every run writes files of its own, and only a whole archive gets the final name.
            warnings.warn(
                "this file system has no locks, so a second job on this output would not be refused",
                stacklevel=1,
            )
            self._claim = descriptor
        if self._claim is None:
            os.close(descriptor)
        return self._claim is not None

    def release(self) -> None:
        """Give up the claim, and remove the folder if nothing else is in it."""
        if self._claim is not None:
            with suppress(OSError):
                (self.folder / "claim").unlink()
            os.close(self._claim)
            self._claim = None
            with suppress(OSError):
                self.folder.rmdir()

    def new_name(self, suffix: str) -> Path:
        return self.folder / f"{secrets.token_hex(8)}{suffix}"

    def logs(self) -> list[Path]:
        return sorted(self.folder.glob("*.log"))

    def size(self) -> int:
        """The bytes of the work that is kept here."""
        return sum(path.stat().st_size for path in [*self.logs(), *self.chains()] if path.exists())

    def chains(self) -> list[Path]:
        return sorted(self.folder.glob("*.chain"))

    def condemn(self, log: Path, position: int) -> None:
        """Note that the record at this position is damaged, so that no later run counts on it."""
        (self.folder / f"{log.stem}-{position}.damaged").touch()

    def condemned(self) -> list[Path]:
        return sorted(self.folder.glob("*.damaged"))

    def _put(self, name: str, write: Callable[[BinaryIO], object]) -> None:
        draft = self.new_name(".draft")
        try:
            with draft.open("wb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.folder / name)
        finally:
            draft.unlink(missing_ok=True)

    def write_manifest(self, provenance: dict[str, Any], inputs: Mapping[str, np.ndarray]) -> None:
        """Describe the job. It is kept twice, since it may hold the only record of the seed."""
        for name, array in inputs.items():
            self._put(f"{name}.npy", partial(np.save, arr=array))
        body = json.dumps(provenance)
        text = json.dumps({"checksum": xxhash.xxh3_64_hexdigest(body.encode()), "provenance": provenance})
        for name in _MANIFESTS:
            self._put(name, lambda file: file.write(text.encode()))

    def manifest(self) -> dict[str, Any] | None:
        """The provenance of the job that was begun here, if any."""
        for name in _MANIFESTS:
            with suppress(OSError, ValueError, KeyError, TypeError):
                stored = json.loads((self.folder / name).read_bytes())
                if stored["checksum"] == xxhash.xxh3_64_hexdigest(json.dumps(stored["provenance"]).encode()):
                    return stored["provenance"]
        return None

    def has_lost_manifest(self) -> bool:
        """Whether there is finished work, but no sound record of the job that it belongs to."""
        return self.manifest() is None and bool(self.logs() or self.chains())

    def input(self, name: str) -> np.ndarray:
        return np.load(self.folder / f"{name}.npy", allow_pickle=False)

    def discard_drafts(self) -> None:
        for draft in self.folder.glob("*.draft"):
            draft.unlink(missing_ok=True)

    def clear(self) -> None:
        """Remove every file that a run puts here, and no other. No log outlasts its manifest."""
        self.discard_drafts()
        inputs = [
            path for path in self.folder.glob("*.npy") if re.fullmatch(r"trend(-\d+)?|given", path.stem)
        ]
        manifests = [self.folder / name for name in _MANIFESTS]
        for path in [*self.logs(), *self.condemned(), *self.chains(), *inputs, *manifests]:
            path.unlink(missing_ok=True)
