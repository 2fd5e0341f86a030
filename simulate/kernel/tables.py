"""A diffusion and a time step, laid out as the kernel reads them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...pde.base.arrays import Floats, interpolate_rows
from ...pde.base.errors import InputError
from ...pde.markov.diffusion import Diffusion

_RULE = np.dtype(
    [("regime", "i8"), ("threshold", "f8"), ("until", "f8"), ("destination", "i8"), ("cost", "f8")]
)


class Tables(NamedTuple):
    """Rates and drifts here are per step."""

    seed: np.uint64
    lower: float
    upper: float
    # The drift on an even grid: for each regime and cell, its value at the cell's left edge and
    # its rise across the cell, as two float32 that one load fetches.
    drift: NDArray[np.uint64]
    entries_per_regime: int
    cells_per_wealth: np.float32
    noise: np.float32
    cumulative_rates: Floats
    rules: NDArray[np.void]


def tabulate(diffusion: Diffusion, steps_per_year: int, seed: int) -> Tables:
    lower, upper = float(diffusion.grid[0]), float(diffusion.grid[-1])
    noise = diffusion.sigma / math.sqrt(steps_per_year)
    # A step's noise blurs anything much finer than itself.
    cells = int(np.clip(8 * (upper - lower) / max(noise, 1e-30), 2**12, 2**18))
    points = np.linspace(lower, upper, cells + 1)
    drift = interpolate_rows(points, diffusion.grid, diffusion.drift) / steps_per_year
    if max(np.abs(drift).max(), noise, upper - lower, 1 / (upper - lower)) > 1e15:
        raise InputError("The drift, noise or grid is too extreme to simulate. Use other units.")
    pairs = np.stack([drift, np.diff(drift, append=drift[:, -1:])], axis=-1).astype(np.float32)
    index = diffusion.index
    rules = [
        (index(rule.regime), rule.threshold, rule.until, index(rule.destination), rule.cost)
        for rule in diffusion.stopping
        if rule.threshold <= upper and rule.until >= lower
    ]
    return Tables(
        seed=np.uint64(seed),
        lower=lower,
        upper=upper,
        drift=pairs.view(np.uint64).ravel(),
        entries_per_regime=cells + 1,
        cells_per_wealth=np.float32(cells / (upper - lower)),
        noise=np.float32(noise),
        cumulative_rates=np.cumsum(diffusion.rates, axis=1) / steps_per_year,
        rules=np.array(rules, dtype=_RULE),
    )
