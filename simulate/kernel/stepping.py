"""The hot loop: blocks of households take Euler–Maruyama steps in lockstep."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from ...pde.base.arrays import Floats
from ...pde.base.jit import compiled
from .events import Households, begin, finish_step, quiet_range
from .lanes import (
    WIDTH,
    Lanes,
    aligned,
    bitmask,
    convert,
    gather,
    halves,
    inlined,
    load,
    maximum,
    repeat,
    store,
)
from .random import NORMALS_PER_DRAW, four_normals, two_uniforms
from .tables import Tables

# Enough vectors to hide each other's latency, and few enough to stay in the first-level cache.
BLOCK = 8 * WIDTH
Singles = NDArray[np.float32]
Words = NDArray[np.uint32]


@inlined
def draw_normals(
    seed: np.uint64, ids: NDArray[np.uint64], first: int, end: int, draw: int, normals: Singles
) -> None:
    """Fill one row of `normals` per step, for the block of households from `first` to `end`."""
    for i in range(first, end, WIDTH):
        four = four_normals(seed, load(ids, i), draw)
        for row in range(NORMALS_PER_DRAW):
            store(normals, row * BLOCK + i - first, four[row])


class _Block(NamedTuple):
    """Working space for one block of households. Positions count cells of the drift's table."""

    normals: Singles
    # Where each household is in the table, and the pair of numbers fetched from there.
    row: Words
    entry: Words
    fraction: Singles
    drift: NDArray[np.uint64]
    noise: NDArray[np.uint64]
    # A step that ends between these positions, before the step `due`, needs no `finish_step`.
    floor: Singles
    ceiling: Singles
    due: Words
    before: Floats


@inlined
def _watch(tables: Tables, households: Households, i: int, block: _Block) -> None:
    """Note what the hot loop must know of a household, until its next event."""
    floor, ceiling = quiet_range(tables, households, i)
    lowest = np.float32(floor - tables.lower) * tables.cells_per_wealth
    block.floor[i % BLOCK] = np.float32(-1) if tables.clamps and lowest == 0 else lowest
    block.ceiling[i % BLOCK] = np.float32(ceiling - tables.lower) * tables.cells_per_wealth
    block.due[i % BLOCK] = int(min(max(households.alarm[i] - 1, 0.0), 2.0**32 - 1))
    block.row[i % BLOCK] = households.regime[i] * tables.entries_per_regime


@inlined
def _locate(tables: Tables, wealth: Lanes, slot: int, block: _Block) -> Lanes:
    """Find one vector of households in the table, and return their positions."""
    position = convert(wealth - tables.lower, np.float32) * tables.cells_per_wealth
    cell = convert(position, np.uint32)
    store(block.entry, slot, load(block.row, slot) + cell)
    store(block.fraction, slot, position - convert(cell, np.float32))
    return position


@inlined
def _scale_normals(tables: Tables, slot: int, step: int, block: _Block) -> None:
    """Where σ varies, turn one vector's Z into σZ + σσ′(Z² − 1)/2, as Milstein's scheme does."""
    at, (level, rise) = step % NORMALS_PER_DRAW * BLOCK + slot, halves(load(block.noise, slot))
    normal, half_slope = load(block.normals, at), rise * tables.cells_per_wealth * 0.5
    noise = level + rise * load(block.fraction, slot)
    store(block.normals, at, noise * (normal + half_slope * (normal * normal - 1)))


@inlined
def _step(
    tables: Tables, households: Households, first: int, slot: int, step: int, block: _Block
) -> None:
    """Move one vector of households, and finish the step of each that may have had an event."""
    i, (level, rise) = first + slot, halves(load(block.drift, slot))
    wealth = load(households.wealth, i)
    normal = load(block.normals, step % NORMALS_PER_DRAW * BLOCK + slot)
    move = level + rise * load(block.fraction, slot) + tables.noise * normal
    moved = wealth + convert(move, np.float64)
    if tables.clamps:  # Many may rest on the wall, which must not cost an event at every step.
        moved = maximum(moved, repeat(tables.lower))
    store(households.wealth, i, moved)

    position = _locate(tables, moved, slot, block)
    outside = (position <= load(block.floor, slot)) | (load(block.ceiling, slot) <= position)
    unfinished = bitmask(outside | (load(block.due, slot) <= step))
    if unfinished:
        store(block.before, 0, wealth)
        while unfinished:
            lane = trailing_zeros(unfinished)
            finish_step(tables, households, i + lane, step, block.before[lane])
            _watch(tables, households, i + lane, block)
            unfinished &= unfinished - 1
        _locate(tables, load(households.wealth, i), slot, block)


@inlined
def _advance(tables: Tables, households: Households, start: int, stop: int, block: _Block) -> None:
    for first in range(0, households.id.size, BLOCK):
        size = min(BLOCK, households.id.size - first)
        for i in range(first, first + size):
            begin(tables, households, i, start)
            _watch(tables, households, i, block)
        for slot in range(0, size, WIDTH):
            _locate(tables, load(households.wealth, first + slot), slot, block)
        for step in range(start, stop):
            draw, row = divmod(step, NORMALS_PER_DRAW)
            if row == 0 or step == start:
                draw_normals(tables.seed, households.id, first, first + size, draw, block.normals)
            # A pass of its own, so that no vector waits for its loads.
            for slot in range(0, size, WIDTH):
                gather(tables.drift, block.entry, block.drift, slot)
            if tables.noises.size:
                for slot in range(0, size, WIDTH):
                    gather(tables.noises, block.entry, block.noise, slot)
                for slot in range(0, size, WIDTH):
                    _scale_normals(tables, slot, step, block)
            for slot in range(0, size, WIDTH):
                _step(tables, households, first, slot, step, block)


def _entry_points() -> tuple[Callable[..., None], Callable[..., Floats]]:
    # Numba's cache overlooks edits to other files, but it does look at a function's closure.
    sources = sorted(Path(__file__).parent.glob("*.py"))
    version = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()

    def advance(tables: Tables, households: Households, start: int, stop: int) -> None:
        """Take the steps numbered from `start` up to `stop`, in place."""
        _ = version
        block = _Block(
            normals=aligned(NORMALS_PER_DRAW * BLOCK, np.float32),
            row=aligned(BLOCK, np.uint32),
            entry=aligned(BLOCK, np.uint32),
            fraction=aligned(BLOCK, np.float32),
            drift=aligned(BLOCK, np.uint64),
            noise=aligned(BLOCK, np.uint64),
            floor=aligned(BLOCK, np.float32),
            ceiling=aligned(BLOCK, np.float32),
            due=aligned(BLOCK, np.uint32),
            before=aligned(WIDTH, np.float64),
        )
        _advance(tables, households, start, stop, block)

    def uniforms(seed: np.uint64, ids: NDArray[np.uint64], step: int, stream: int) -> Floats:
        """Two rows of uniforms, with a column for each household."""
        _ = version
        draws = np.empty((2, ids.size))
        for i in range(ids.size):
            draws[0, i], draws[1, i] = two_uniforms(seed, ids[i], step, stream)
        return draws

    return compiled(advance), compiled(uniforms)


advance, uniforms = _entry_points()
