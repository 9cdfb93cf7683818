"""Naive acceptance-rejection: draw Poisson points one by one, and start again at the first clash."""

import numpy as np

from mpi_gibbs.kernels.jit import entry, inline, inner
from mpi_gibbs.kernels.meter import DONE, HALTED, OUTPUT_FULL, WORKSPACE_FULL, spend
from mpi_gibbs.kernels.scene import (
    Bounds,
    Output,
    Point,
    Scene,
    admit,
    draw_point,
    emit_rows,
    inset,
    read_row,
    volume,
    write_row,
)
from mpi_gibbs.kernels.streams import Purpose, Stream, exponential, key_at, open_stream
from mpi_gibbs.kernels.weights import clash, squared_distance

CLASHED, NO_ROOM = -1, -2


@inline
def clashes_with_rows(scene: Scene, p: Point, rows: np.ndarray, start: int, stop: int) -> bool:
    for i in range(start, stop):
        q = read_row(rows, i)
        if squared_distance(scene, p, q) < scene.rules.range**2 and (scene.rules.hard or clash(scene, p, q)):
            return True
    return False


@inner
def try_poisson(
    scene: Scene, box: Bounds, stream: Stream, rows: np.ndarray, start: int, meter: np.ndarray
) -> tuple[int, int]:
    """One attempt in a box, written from row `start`. Returns its end or failure, and the points drawn."""
    left, box = scene.activity * volume(box), inset(box, scene.bounds.low)
    end, generated = start, 0
    while spend(meter, 1 + ((end - start) >> 4 if scene.rules.strongest > 0 else 0)):
        stream, gap = exponential(stream)
        left -= gap
        if left <= 0:
            return end, generated
        stream, p = draw_point(scene, box, stream, scene.tagged)
        stream, exists = admit(scene, p, stream)
        generated += 1
        if not exists:
            continue
        if scene.rules.strongest > 0 and clashes_with_rows(scene, p, rows, start, end):
            break
        if end == len(rows):
            return NO_ROOM, generated
        write_row(rows, end, p)
        end += 1
    return CLASHED, generated


@entry
def reject(
    scene: Scene, rows: np.ndarray, keys: np.ndarray, first: int, stop: int, out: Output, meter: np.ndarray
) -> int:
    for sample in range(out.cursor[0], len(keys)):
        attempt, generated, count = first, 0, CLASHED
        while count == CLASHED and attempt < stop:
            stream = open_stream(key_at(keys, sample), Purpose.REJECTION, attempt, 0, 0)
            count, drawn = try_poisson(scene, scene.bounds, stream, rows, 0, meter)
            attempt, generated = attempt + 1, generated + drawn
            if not spend(meter, 0):
                return HALTED
        if count == NO_ROOM:
            return WORKSPACE_FULL
        attempts = attempt - first if count >= 0 else first - attempt
        if not emit_rows(scene, out, rows, max(count, 0), generated, attempts):
            return OUTPUT_FULL
    return DONE
