"""One job, from claiming its output to publishing the archive."""

import os
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi_gibbs import validate
from mpi_gibbs.archive.chains import ChainStore
from mpi_gibbs.archive.log import Log, read_log
from mpi_gibbs.archive.pieces import Coverage, Piece
from mpi_gibbs.archive.provenance import fingerprint, layout_to_dict, versions
from mpi_gibbs.archive.spool import Spool
from mpi_gibbs.archive.writer import Assembly, writing
from mpi_gibbs.errors import GibbsError, InputError, Stopped
from mpi_gibbs.kernels.jit import load_runtime
from mpi_gibbs.parallel.launch import mpi_library, node_team
from mpi_gibbs.parallel.team import Ledger, Team
from mpi_gibbs.planning.forecast import announce_time
from mpi_gibbs.planning.request import AnyRequest, Decision
from mpi_gibbs.runs.drawing import HELD_BYTES, Checkpointer, Sampling
from mpi_gibbs.runs.previous import PreviousRun, claim_output
from mpi_gibbs.runs.progress import Progress
from mpi_gibbs.runs.resources import node_memory, require_disk, require_memory
from mpi_gibbs.runs.schedule import Schedule, best_ranks_per_sample
from mpi_gibbs.runs.stopping import StopRequest
from mpi_gibbs.sampling.monitor import Monitor
from mpi_gibbs.sampling.sampler import Sampler, checked_seed
from mpi_gibbs.version import STREAM_VERSION

_BYTES_PER_SAMPLE = 160
"""What rank 0 needs for each sample's count and statistics while it lays out the archive."""


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    out: Path
    samples: int | None = None
    seed: int | None = None
    ranks_per_sample: int | None = None
    overwrite: bool = False
    resume: bool = False
    max_seconds: float | None = None
    checkpoint_seconds: float = 10.0
    progress: str = "auto"

    def __post_init__(self) -> None:
        if self.overwrite and self.resume:
            raise InputError("--overwrite starts afresh and --resume continues; give one of them")
        if self.samples is not None:
            validate.integer("samples", self.samples, 1, 2**62)
        if self.seed is not None:
            checked_seed(self.seed)
        if self.max_seconds is not None:
            validate.positive("max-seconds", self.max_seconds)
        validate.number("checkpoint-seconds", self.checkpoint_seconds, 0)
        validate.choice("progress", self.progress, ("auto", "bar", "lines", "none"))


class Job:
    """Every rank makes one, with the same request and options, and calls `run`.

    `announce` is called on rank 0 with the provenance, once the method is chosen.
    """

    sampler: Sampler

    def __init__(
        self,
        request: AnyRequest,
        options: RunOptions,
        world: Team,
        stop: StopRequest,
        announce: Callable[[dict[str, Any]], None] = lambda provenance: None,
    ) -> None:
        self.request, self.options, self.announce = request, options, announce
        self.world, self.stop = world, stop
        self.out = Path(os.path.realpath(options.out)) if options.out.is_symlink() else options.out
        self.spool = Spool.beside(self.out) if self.out.name else Spool(self.out)
        self.previous = PreviousRun()
        self.provenance: dict[str, Any] = {}
        self.drew_nothing = False
        """Set on rank 0 if the archive was complete already."""

    def run(self) -> dict[str, Any]:
        """Write the archive. Returns its provenance, which is whole on rank 0 only."""
        self.stop.limit(self.options.max_seconds)
        try:
            self._prepare()
            if not self.drew_nothing:
                self._draw_and_write()
            return self.provenance
        finally:
            self.spool.release()

    def _prepare(self) -> None:
        world = self.world
        if world.rank > 0:
            load_runtime()  # while rank 0 decides
        self.provenance, decision, self.drew_nothing = world.lead(self._decide)
        if self.drew_nothing:
            return
        self.sampler = world.together(lambda: self.request.sampler(decision))
        node = node_team(world)
        memory = min(world.allgather(node_memory() / node.size))
        self.provenance["ranks_per_sample"] = world.lead(lambda: self._fit(memory))
        shared = self.provenance["ranks_per_sample"] > 1
        # Rank 0 compiles. Then one rank a node loads, or compiles if the cache is local, and then the rest.
        for my_turn in (world.rank == 0, node.rank == 0, True):
            world.together(lambda turn=my_turn: self.sampler.warm_up(shared) if turn else None)  # type: ignore[misc]
        node.free()
        world.lead(self._introduce)

    def _introduce(self) -> None:
        self.announce(self.provenance)
        left = self.provenance["samples"] - sum(piece.address.samples for piece in self.previous.archived)
        with suppress(Stopped):  # the job stops in good order once it begins
            announce_time(self.sampler, left, self.world.size, Monitor(self.stop))

    def _decide(self) -> tuple[dict[str, Any], Decision, bool]:
        options, law = self.options, validate.as_stored(self.request.to_dict())
        if options.ranks_per_sample is not None:
            validate.integer("ranks-per-sample", options.ranks_per_sample, 1, self.world.size)
        self.previous = claim_output(self.out, self.spool, options.overwrite, options.resume)
        if self.previous.seed_lost and options.seed is None:
            raise InputError(
                f"cannot resume {self.out}: the description of its run is damaged. "
                "Give the --seed that the run printed, or start afresh with --overwrite"
            )
        stored = self.previous.provenance or {}
        seed = checked_seed(stored.get("seed") if options.seed is None else options.seed)
        samples = options.samples or stored.get("samples", 1)
        identity = {"stream_version": STREAM_VERSION, "request": law, "seed": seed}
        self.previous.require_same(self.out, identity)
        if samples < stored.get("samples", 0):
            raise InputError(
                f"cannot resume {self.out}: samples was {stored['samples']} and is now {samples}; "
                "it can only grow"
            )
        try:
            decision = self.request.following(stored).decide(Monitor(self.stop))
        except Stopped:
            raise Stopped(f"stopped by {self.stop.cause} before sampling began") from None
        identity |= validate.as_stored(
            {"model": decision.model.to_dict(), "method": decision.method, "settings": decision.settings}
        )
        self.previous.require_same(self.out, identity)
        if sum(piece.address.samples for piece in self.previous.archived) == samples:
            self.spool.clear()
            return stored, decision, True
        run = {
            "window": stored.get("window", {}) | validate.as_stored(self.request.window_record),
            "fit": decision.fit,
            "exact": decision.method != "mcmc",
            "diagnostics": decision.diagnostics,
            "samples": samples,
            "ranks": self.world.size,
        }
        return identity | run | {"versions": versions() | {"mpi": mpi_library(self.world)}}, decision, False

    def _fit(self, memory: float) -> int:
        """Choose the ranks per sample, and see that memory and disk suffice."""
        sampler, samples = self.sampler, self.provenance["samples"]
        group = self.options.ranks_per_sample or best_ranks_per_sample(
            sampler, samples, self.world.size, memory
        )
        size = samples * (sampler.likely_rows * sampler.layout.row_bytes + 8 + 8 * len(sampler.layout.stats))
        logged = sum(log.stat().st_size for log in self.spool.logs() if log.exists())
        require_memory(
            sampler.memory(group),
            memory,
            "use more nodes, a smaller window, or --method dcftp, which streams",
        )
        require_disk(self.out.parent, size * (2 if size > HELD_BYTES * self.world.size else 1) - logged)
        require_memory(
            samples * _BYTES_PER_SAMPLE, node_memory(), "split the samples over several archives and seeds"
        )
        return group

    def _open_spool(self) -> list[Path]:
        self.provenance["layout"] = validate.as_stored(layout_to_dict(self.sampler.layout))
        overwrites = self.previous.replace and not self.previous.archived
        with writing(self.out):
            if self.previous.provenance is None and not self.options.resume:
                self.spool.clear()
            self.spool.write_manifest(self.provenance | {"overwrites": overwrites}, self.request.inputs)
        return self.spool.logs()

    def _recover(self) -> tuple[Coverage, list[range], list[tuple[int, range]]]:
        """Verify the logs of earlier runs, a share on each rank. Only rank 0 gets their pieces."""
        logs, mark = self.world.lead(self._open_spool), fingerprint(self.provenance)
        mine, layout = logs[self.world.rank :: self.world.size], self.sampler.layout
        found = self.world.gather(
            self.world.together(lambda: [read_log(log, mark, layout, self._check_time) for log in mine])
        )
        read = [entry for entries in found for entry in entries]
        if flawed := sum(flaw for _, flaw in read):
            warnings.warn(
                f"{flawed} of the spool's logs are cut short or damaged; what they lack is drawn again",
                stacklevel=1,
            )
        pieces = [*self.previous.archived, *(piece for pieces, _ in read for piece in pieces)]
        coverage = Coverage(pieces, self.provenance["samples"])
        return coverage, *self.world.broadcast((coverage.missing_samples, coverage.missing_pages))

    def _draw_and_write(self) -> None:
        world, options, samples = self.world, self.options, self.provenance["samples"]
        self.stop.work_at_stake = True
        schedule = Schedule(self.sampler, world, self.provenance["ranks_per_sample"])
        world.ledger.reset()
        began = time.monotonic()
        coverage, missing_samples, missing_pages = self._recover()
        log = Log(self.spool.new_name(".log"), fingerprint(self.provenance), self.sampler.layout)
        checkpointer = Checkpointer(log, self.out, options.checkpoint_seconds, world.ledger)
        self.sampler.store = ChainStore(
            self.spool, log.fingerprint, options.checkpoint_seconds, checkpointer.save
        )
        progress = Progress(options.progress if world.rank == 0 else "none", samples, coverage.finished)
        sampling = Sampling(self.sampler, self.provenance["seed"], world, checkpointer, self.stop, progress)
        complete = sampling.run(schedule.tasks(missing_samples, missing_pages), schedule.team)
        try:
            world.together(lambda: self._raise_if_unfinished(complete, sampling.failure))
            self._assemble(checkpointer.pieces, coverage, began)
        except GibbsError as error:
            if not error.on_all_ranks:
                raise
            self._leave(error, checkpointer, coverage)
        checkpointer.close()
        world.lead(self.spool.clear)

    def _check_time(self) -> None:
        """Give up reading or copying finished work, once a stop has waited long enough for it."""
        if self.stop.overdue():
            raise Stopped(f"stopped by {self.stop.cause}; run the same command with --resume to continue")

    def _raise_if_unfinished(self, complete: bool, failure: GibbsError | None) -> None:
        if not complete:
            raise failure or Stopped()

    def _assemble(self, own: list[Piece], coverage: Coverage, began: float) -> None:
        world, provenance = self.world, self.provenance
        assembly = Assembly(
            world.broadcast(self.spool.new_name(".draft")), self.out, self.sampler.layout, world
        )
        provenance["rows"] = assembly.write_rows(
            own, coverage.pieces, provenance["samples"], self.request.inputs, self._check_time
        )
        ledgers = world.gather(world.ledger)
        if world.rank == 0:
            provenance |= _costs(ledgers, time.monotonic() - began, began - self.stop.started)
            provenance["samples_resumed"] = coverage.finished
        world.lead(lambda: assembly.publish(provenance, self.previous.replace))

    def _leave(self, error: GibbsError, checkpointer: Checkpointer, coverage: Coverage) -> None:
        """Keep all finished work for a resume, then raise on all ranks."""
        world = self.world
        world.lead(self.spool.discard_drafts)
        world.together(checkpointer.save)
        world.together(checkpointer.close)
        reports = world.gather((self.stop.cause, [piece.portable() for piece in checkpointer.pieces]))
        if isinstance(error, Stopped) and world.rank == 0:
            samples = self.provenance["samples"]
            kept = Coverage(
                [*coverage.pieces, *(piece for _, pieces in reports for piece in pieces)], samples
            )
            cause = next((cause for cause, _ in reports if cause), "a failed write")
            finished = f"{kept.finished:,.3f}".rstrip("0").rstrip(".")
            chains = ", with the chains that were under way" * bool(self.spool.chains())
            error.args = (
                f"stopped by {cause} with {finished} of {samples:,} samples finished and kept in "
                f"{self.spool.folder}{chains}; run the same command with --resume to continue",
            )
        raise error


def _costs(ledgers: list[Ledger], total: float, start_up: float) -> dict[str, Any]:
    """Seconds are means over the ranks, and count this run only; so are the numbers of messages."""
    seconds = {
        name: sum(ledger.seconds[name] for ledger in ledgers) / len(ledgers) for name in ledgers[0].seconds
    }
    timings = {
        "start_up": start_up,
        "total": total,
        "sampling": max(total - sum(seconds.values()), 0.0),
    } | seconds
    return {
        "timings": {name: round(value, 6) for name, value in timings.items()},
        "communication": {
            "bytes_exchanged": sum(ledger.bytes_exchanged for ledger in ledgers),
            "halo_exchanges": max(ledger.halo_exchanges for ledger in ledgers),
            "collectives": max(ledger.collectives for ledger in ledgers),
        },
    }
