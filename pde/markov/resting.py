"""Where there is no noise, households can come to rest on a point, as at a borrowing limit.

Two right answers then differ by all of that mass, if they spread it over cells of different
widths. So distribution functions are compared only outside a narrow zone around each such point.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Flags, Floats, interpolate_rows
from .diffusion import Diffusion, noise_rows
from .distribution import Distribution, quantiles

_CELLS, _SHARE_OF_SPREAD = 3, 0.01
NO_ZONES = np.zeros((0, 2))


def is_noiseless_somewhere(diffusion: Diffusion) -> bool:
    """Over a whole cell, and not only at a point as under geometric noise."""
    is_zero = noise_rows(diffusion) == 0
    return bool(np.any(is_zero[:, 1:] & is_zero[:, :-1]))


def resting_ends(diffusion: Diffusion) -> Flags:
    """For each regime, whether mass can gather at the lower end, and at the upper."""
    noise, inward = noise_rows(diffusion), diffusion.drift[:, [0, -1]] * [1, -1]
    # Noise that dies out slowly enough carries households to the end, against a weak drift.
    pull = noise[:, [1, -2]] ** 2 / 2 / np.diff(diffusion.grid)[[0, -1]]
    return np.asarray((noise[:, [0, -1]] == 0) & (inward <= pull))


def resting_zones(diffusion: Diffusion, *compared: Distribution) -> Floats:
    """Rows of a lower and an upper level of wealth, a few of the widest cells apart."""
    grid, drift, is_zero = diffusion.grid, diffusion.drift, noise_rows(diffusion) == 0
    row, cell = np.nonzero((drift[:, :-1] > 0) & (drift[:, 1:] <= 0) & is_zero[:, 1:])
    inner = grid[cell] - drift[row, cell] * np.diff(grid)[cell] / np.diff(drift)[row, cell]
    points = np.append(inner, grid[[0, -1]][resting_ends(diffusion).any(axis=0)])
    if not points.size:
        return NO_ZONES
    cells = np.max([np.interp(points, each.grid, np.gradient(each.grid)) for each in compared], 0)
    spread = np.ptp(quantiles(compared[0], [0.05, 0.95]))
    reach = np.maximum(_CELLS * cells, _SHARE_OF_SPREAD * spread)
    return np.column_stack([points - reach, points + reach])


def is_outside(zones: Floats, wealth: ArrayLike) -> Flags:
    outside = np.ones(np.shape(wealth), dtype=bool)
    for lower, upper in zones:
        outside &= (wealth <= lower) | (upper <= wealth)
    return outside


def edges_around(zones: Floats, edges: Floats) -> Floats:
    """Edges of bins, moved so that none falls where mass rests."""
    for low, high in zones:
        edges = np.union1d(edges[(edges < low) | (high < edges)], [low, high])
    return edges


def distance_outside(zones: Floats, one: Distribution, other: Distribution) -> float:
    """As `Distribution.distance`, but blind within the zones."""
    if not zones.size:
        return one.distance(other)
    points = np.union1d(np.union1d(one.grid, other.grid), zones)
    points = points[is_outside(zones, points)]
    mine, theirs = (
        interpolate_rows(points, d.grid, d.cumulative) for d in (one.refined(), other.refined())
    )
    return float(np.abs(mine - theirs).max())


def distance(diffusion: Diffusion, one: Distribution, other: Distribution) -> float:
    return distance_outside(resting_zones(diffusion, one, other), one, other)
