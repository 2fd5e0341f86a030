"""Functions of wealth and regime, evaluated for millions of households at a time."""

from functools import cached_property

import numpy as np

from ..pde.base.arrays import Floats, Integers
from ..pde.base.jit import compiled

_BUCKETS = 2**14


class Lookup:
    """Linear interpolation on an uneven grid, with even buckets in place of a binary search."""

    def __init__(self, grid: Floats, *functions: Floats) -> None:
        self._grid, self._values = np.array(grid), np.array(functions)

    @cached_property
    def _first(self) -> Integers:
        """The node at which each bucket begins. Most lookups are never called, so it waits."""
        edges = np.linspace(self._grid[0], self._grid[-1], _BUCKETS + 1)
        passed = np.bincount(np.searchsorted(edges, self._grid, "right"), minlength=edges.size)
        return np.clip(np.cumsum(passed[: edges.size]) - 1, 0, self._grid.size - 2)

    def __call__(self, wealth: Floats, regime: Integers) -> Floats:
        """One row for each function. Wealth must lie on the grid."""
        return _interpolate(self._grid, self._first, self._values, wealth, regime.astype(np.int64))


@compiled
def _interpolate(
    grid: Floats, first: Integers, values: Floats, wealth: Floats, regime: Integers
) -> Floats:
    result = np.empty((len(values), wealth.size))
    buckets_per_wealth = _BUCKETS / (grid[-1] - grid[0])
    for i in range(wealth.size):
        left = first[min(max(int((wealth[i] - grid[0]) * buckets_per_wealth), 0), _BUCKETS)]
        while left < grid.size - 2 and grid[left + 1] < wealth[i]:
            left += 1
        share = (wealth[i] - grid[left]) / (grid[left + 1] - grid[left])
        for function in range(len(values)):
            low, high = values[function, regime[i], left], values[function, regime[i], left + 1]
            result[function, i] = low + (high - low) * share
    return result
