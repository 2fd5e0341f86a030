"""Smoothly graded wealth grids."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats


class Focus(NamedTuple):
    """A place where nodes gather, with density weight / √(width² + (k − centre)²)."""

    centre: float
    width: float
    weight: float = 1.0


def graded_grid(
    lower: float, upper: float, nodes: int, foci: Sequence[Focus], *, pin: float
) -> Floats:
    """A grid with a node exactly at `pin`."""
    centre, width, weight = np.array(foci).T[:, :, None]

    def rank(wealth: Floats) -> Floats:
        return np.asarray(np.sum(weight * np.arcsinh((wealth - centre) / width), axis=0))

    knots, indices = [lower, upper], [0, nodes - 1]
    if lower < pin < upper:
        first, middle, last = rank(np.array([lower, pin, upper]))
        index = round((middle - first) / (last - first) * (nodes - 1))
        knots.insert(1, pin)
        indices.insert(1, min(max(index, 2), nodes - 3))
    wanted = np.interp(np.arange(nodes), indices, rank(np.array(knots)))

    # Invert the rank by interpolation, then polish: a rough grid would cost an order of accuracy.
    probes = centre + width * np.sinh(np.linspace(-30, 30, 601))
    probes = np.unique(np.clip(np.append(probes, knots), lower, upper))
    grid: Floats = np.interp(wanted, rank(probes), probes)
    for _ in range(2):
        grid -= (rank(grid) - wanted) / np.sum(weight / np.hypot(width, grid - centre), axis=0)
    grid[indices] = knots
    return grid
