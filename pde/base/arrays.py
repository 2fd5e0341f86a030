"""Array types, and small operations on arrays that several modules need."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
_SLAB = 2**17


def frozen(values: ArrayLike) -> Floats:
    """A read-only copy, so that a frozen dataclass is frozen all the way down."""
    array = np.array(values, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def slabs(rows: int) -> list[slice]:
    """Rows in pieces whose temporaries are cheap: fresh memory costs more than arithmetic."""
    return [slice(first, first + _SLAB) for first in range(0, rows, _SLAB)]


def interpolate_rows(points: ArrayLike, grid: Floats, rows: Floats) -> Floats:
    """Interpolate each row of `rows` linearly from `grid` to `points`."""
    return np.array([np.interp(np.asarray(points, dtype=float), grid, row) for row in rows])


def cell_widths(grid: Floats) -> Floats:
    """The length of wealth nearest to each node: the weights of the trapezoid rule."""
    return np.diff(np.concatenate([grid[:1], (grid[1:] + grid[:-1]) / 2, grid[-1:]]))


def with_nodes_at(grid: Floats, points: list[float]) -> Floats:
    """The grid with a node at each point: its nearest inner node moves there."""
    inside = [point for point in points if grid[0] < point < grid[-1]]
    nearest = {int(np.argmin(np.abs(grid - point))) for point in inside} - {0, grid.size - 1}
    return np.union1d(np.delete(grid, sorted(nearest)), inside)


def thinned(grid: Floats, cells: int) -> Floats:
    """At most so many cells, graded as the grid is."""
    return (
        grid
        if grid.size <= cells + 1
        else grid[np.linspace(0, grid.size - 1, cells + 1).round().astype(int)]
    )
