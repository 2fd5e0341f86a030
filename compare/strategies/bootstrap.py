"""Resampling whole clusters, for statistics that depend on the data only through sums."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...pde.base.arrays import Floats, Integers
from .builtin import TooLittleData

DRAWS = 199
# Beyond this, clusters are resampled in bundles, which is as valid and no slower.
_MOST_UNITS = 500
FEWEST_CLUSTERS = 20


def resampled_sums(
    cluster: Integers, cell: Integers, cells: int, terms: Floats, draws: int = DRAWS
) -> Floats:
    """Sums of each row of `terms` by cell, with shape (1 + draws, terms, cells).

    The first along axis 0 is the sample's own. Observations in cell −1 are left out.
    """
    kept = cell >= 0
    present, unit = np.unique(cluster[kept], return_inverse=True)
    if present.size < FEWEST_CLUSTERS:
        raise TooLittleData(
            f"needs {FEWEST_CLUSTERS} households seen at successive waves, in as many clusters"
        )
    units = min(present.size, _MOST_UNITS)
    place = sparse.csr_array(
        (np.ones(unit.size), (unit % units * cells + cell[kept], np.arange(unit.size))),
        shape=(units * cells, unit.size),
    )
    by_unit = np.asarray(place @ terms[:, kept].T).reshape(units, -1)
    picks = np.random.default_rng(0).integers(units, size=(draws, units))
    counts = np.bincount((picks + units * np.arange(draws)[:, None]).ravel(), minlength=picks.size)
    weights = np.vstack([np.ones(units), counts.reshape(draws, units)])
    return np.asarray((weights @ by_unit).reshape(-1, cells, len(terms)).transpose(0, 2, 1))


def line_terms(x: Floats, y: Floats, weight: Floats) -> Floats:
    return weight * np.array([np.ones_like(x), x, y, x * x, x * y])


def lines(sums: Floats) -> tuple[Floats, Floats]:
    """Least-squares intercepts and slopes from sums of `line_terms`, in axis 1."""
    total, x, y, xx, xy = np.moveaxis(sums, 1, 0)
    with np.errstate(all="ignore"):
        spread = total * xx - x * x
        slope = np.where(spread > 1e-12 * total * xx, (total * xy - x * y) / spread, np.nan)
        return (y - slope * x) / total, slope


def quantile(values: Floats, levels: ArrayLike, weight: Floats) -> Floats:
    shares = np.asarray(levels, dtype=float)
    if np.ptp(weight) == 0:
        return np.asarray(np.quantile(values, shares))
    return np.asarray(np.quantile(values, shares, weights=weight, method="inverted_cdf"))


def demeaned(values: Floats, cell: Integers, weight: Floats) -> Floats:
    _, cell = np.unique(cell, return_inverse=True)
    return values - (np.bincount(cell, weight * values) / np.bincount(cell, weight))[cell]
