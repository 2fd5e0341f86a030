"""A distribution of households over wealth and regimes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats, cell_widths, frozen, interpolate_rows
from ..base.errors import InputError

# A peak counts as a mode if it stands out by this share of the highest density.
_PROMINENCE = 1e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class Distribution:
    """Densities on `grid`, one row per regime and linear between nodes, that integrate to one.

    Parameters
    ----------
    grid
        Increasing levels of wealth, not necessarily evenly spaced.
    density
        The share of all households per unit of wealth. It is used as given, and not normalised.
    regimes
        The regimes' names; "0", "1", ... by default.

    Attributes
    ----------
    shares
        The share of households in each regime.
    mean, gini, modes
        Of wealth, over all regimes together.
    mass, cumulative
        The share of all households at each node, and at or below it, with one row per regime.

    Examples
    --------
    >>> from povertytrap import pde
    >>> uniform = pde.Distribution(grid=[0, 10], density=[0.1, 0.1])
    >>> print(f"{uniform.mean:.1f} {uniform.gini:.3f}")
    5.0 0.333
    """

    grid: Floats
    density: Floats
    regimes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "grid", frozen(self.grid))
        object.__setattr__(self, "density", frozen(np.atleast_2d(self.density)))
        names = tuple(self.regimes) or tuple(map(str, range(len(self.density))))
        object.__setattr__(self, "regimes", names)
        if self.grid.ndim != 1 or self.grid.size < 2 or not np.all(np.diff(self.grid) > 0):
            raise InputError("grid must be a strictly increasing list of two or more numbers.")
        if self.density.shape != (len(names), self.grid.size):
            raise InputError(
                f"density needs one row of {self.grid.size} values for each of the regimes "
                f"{names}, but has shape {self.density.shape}."
            )
        if not (np.isfinite(self.density).all() and np.isfinite(self.grid).all()):
            raise InputError("The grid and density must be finite, but hold NaN or infinity.")

    def __repr__(self) -> str:
        shares = ", ".join(f"{r} {s:.4f}" for r, s in zip(self.regimes, self.shares, strict=True))
        return f"Distribution(shares: {shares}; mean {self.mean:.5g}; {self.grid.size} nodes)"

    @property
    def mass(self) -> Floats:
        """The share of households at each node: weights for taking expectations."""
        return self.density * cell_widths(self.grid)

    @property
    def cumulative(self) -> Floats:
        """The share of all households that is in each regime and at or below each node."""
        slices = (self.density[:, 1:] + self.density[:, :-1]) / 2 * np.diff(self.grid)
        return np.pad(np.cumsum(slices, axis=1), ((0, 0), (1, 0)))

    @property
    def shares(self) -> Floats:
        """The share of households in each regime."""
        return np.asarray(self.mass.sum(axis=1))

    @property
    def mean(self) -> float:
        """Mean wealth, over all regimes."""
        tilt = np.diff(self.grid) ** 2 @ np.diff(self.density.sum(axis=0)) / 6
        return float(self.mass.sum(axis=0) @ self.grid - tilt)

    @property
    def gini(self) -> float:
        """∫F(1 − F) dk / mean. NaN where negative wealth takes that outside 0 to 1."""
        below, spacing = self.cumulative.sum(axis=0), np.diff(self.grid)
        middle = (below[1:] + below[:-1]) / 2 - spacing * np.diff(self.density.sum(axis=0)) / 8
        ends, middles = below * (1 - below), middle * (1 - middle)
        spread = float(spacing @ (ends[1:] + ends[:-1] + 4 * middles) / 6)
        return spread / self.mean if self.mean > spread else math.nan

    @property
    def modes(self) -> tuple[float, ...]:
        """Peaks of the total density that stand out by a thousandth of the highest."""
        total = self.density.sum(axis=0)
        # Rounding errors would make peaks of a flat density.
        level = np.round(total / (total.max() or 1), 11)
        padded, least = np.pad(level, 1), _PROMINENCE
        peaks = np.flatnonzero((level > padded[:-2]) & (level >= padded[2:]) & (level > least))
        return tuple(
            _vertex(self.grid, total, int(peak))
            for peak in peaks
            if min(_dip(padded[peak + 1 :]), _dip(padded[peak + 1 :: -1])) > least
        )

    def refined(self) -> "Distribution":
        """The same densities on 2,000 cells or more, so that F too is all but linear in each."""
        parts, nodes = -(-2000 // (self.grid.size - 1)), np.arange(self.grid.size)
        grid = np.unique(np.interp(np.arange(nodes[-1] * parts + 1) / parts, nodes, self.grid))
        density = interpolate_rows(grid, self.grid, self.density)
        return Distribution(grid=grid, density=density, regimes=self.regimes)

    def distance(self, other: "Distribution") -> float:
        """The largest gap between the two in any regime's cumulative share.

        `other` is a distribution with the same regimes in the same order, on any grid.
        """
        if len(other.regimes) != len(self.regimes):
            raise InputError(f"A distance needs the regimes {self.regimes}, not {other.regimes}.")
        points = np.union1d(self.grid, other.grid)
        mine, theirs = (
            interpolate_rows(points, d.grid, d.cumulative)
            for d in (self.refined(), other.refined())
        )
        return float(np.abs(mine - theirs).max())

    def require_within(self, lower: float, upper: float) -> None:
        """Refuse to serve as a start unless this is a whole population between the bounds.

        `lower` and `upper` are levels of wealth, and the refusal is an `InputError`.
        """
        inside = np.diff(interpolate_rows([lower, upper], self.grid, self.cumulative)).sum()
        if self.density.min() < 0 or max(abs(inside - 1), abs(self.shares.sum() - 1)) > 1e-6:
            raise InputError(
                f"A starting density must be non-negative and integrate to one between {lower:g} "
                f"and {upper:g}, but this one gives {inside:.7g}. Normalise it, or raise k_max."
            )


def _dip(outward: Floats) -> float:
    """How far the density falls from a peak before it rises above it again."""
    higher = np.flatnonzero(outward > outward[0])
    return float(outward[0] - outward[: higher[0] if higher.size else None].min())


def quantiles(distribution: Distribution, levels: ArrayLike) -> Floats:
    """The wealth below which each of these shares of all households lies."""
    below = distribution.cumulative.sum(axis=0)
    return np.asarray(np.interp(np.asarray(levels, dtype=float), below, distribution.grid))


def _vertex(grid: Floats, density: Floats, peak: int) -> float:
    if peak in (0, grid.size - 1):
        return float(grid[peak])
    nodes = grid[peak - 1 : peak + 2]
    slopes = np.diff(density[peak - 1 : peak + 2]) / np.diff(nodes)
    return float(np.interp(0, -slopes, (nodes[1:] + nodes[:-1]) / 2))
