"""Strategies that look for an unstable crossing: wealth falls below a level, and rises above."""

from collections.abc import Callable

import numpy as np

from ...pde.base.arrays import Floats, Integers
from ...pde.base.errors import InputError
from ..surveys.observations import Observations
from .bootstrap import line_terms, lines, resampled_sums
from .strategy import LEVEL, Verdict, column

_DEGREE, _BINS = 4, 40
# Wealth is scaled so that its 1st and 99th percentiles are −1 and 1.
_POINTS = np.linspace(-0.9, 0.9, 37)

Smoother = Callable[[Floats, Floats, Floats, Integers], Floats]


def polynomial(data: Observations) -> Verdict:
    return _between_waves(data, _polynomial_curves)


def nonparametric(data: Observations) -> Verdict:
    return _between_waves(data, _local_linear_curves)


def transfer(data: Observations) -> Verdict:
    """Among recipients, growth from just after their first transfer to their last wave."""
    wealth, amount = data.numbers["wealth"], np.nan_to_num(column(data, "windfall"))
    received = data.ends[amount[data.ends] > 0]
    household, first = np.unique(data.household[received], return_index=True)
    before, last = received[first] - 1, np.searchsorted(data.household, household, side="right") - 1
    lifted = wealth[before] + amount[before + 1]
    later_gifts = np.cumsum(amount)[last] - np.cumsum(amount)[before + 1]
    growth = (wealth[last] - later_gifts - lifted) / (data.time[last] - data.time[before])
    return _crossing(lifted, growth, data.weight[before], household, _local_linear_curves)


def _between_waves(data: Observations, smoother: Smoother) -> Verdict:
    wealth, ends = data.numbers["wealth"], data.ends
    growth = data.change(wealth) / data.change(data.time)
    return _crossing(wealth[ends - 1], growth, data.weight[ends], data.household[ends], smoother)


def _crossing(
    wealth: Floats, growth: Floats, weight: Floats, household: Integers, smoother: Smoother
) -> Verdict:
    """Found if a simultaneous 95% band is below zero at one level, and above it higher up."""
    lower, upper = np.quantile(wealth, [0.01, 0.99]) if wealth.size else (0, 0)
    if lower == upper:
        raise InputError("needs households with different wealth, seen at successive waves")
    x = (2 * wealth - lower - upper) / (upper - lower)
    inside = np.abs(x) <= 1 + 1e-12
    curve, *draws = smoother(x[inside], growth[inside], weight[inside], household[inside])
    # A point so thinly supported that some draw cannot fit it is NaN, and decides nothing.
    spread = np.std(draws, axis=0) + 1e-12 * np.abs(growth).max() + 1e-300
    deviation = np.nan_to_num(np.abs(draws - curve) / spread).max(axis=1)
    band = np.quantile(deviation, 1 - LEVEL) * spread
    falls, rises = curve + band < 0, curve - band > 0
    after_a_fall = np.flatnonzero(rises & (np.cumsum(falls) > 0))
    if not after_a_fall.size:
        return Verdict(False, {"crossing": None})
    left = np.flatnonzero(curve[: after_a_fall[0]] <= 0)[-1]
    place = np.interp(0, curve[[left, after_a_fall[0]]], _POINTS[[left, after_a_fall[0]]])
    return Verdict(True, {"crossing": float(lower + (place + 1) / 2 * (upper - lower))})


def _polynomial_curves(x: Floats, y: Floats, weight: Floats, household: Integers) -> Floats:
    powers = np.vander(x, 2 * _DEGREE + 1, increasing=True).T
    terms = weight * np.vstack([powers, y * powers[: _DEGREE + 1]])
    sums = resampled_sums(household, np.zeros(x.size, int), 1, terms)[:, :, 0]
    normal = sums[:, np.add.outer(np.arange(_DEGREE + 1), np.arange(_DEGREE + 1))]
    coefficients = (np.linalg.pinv(normal, hermitian=True) @ sums[:, -_DEGREE - 1 :, None])[:, :, 0]
    return np.asarray(coefficients @ np.vander(_POINTS, _DEGREE + 1, increasing=True).T)


def _local_linear_curves(x: Floats, y: Floats, weight: Floats, household: Integers) -> Floats:
    """A Gaussian kernel with Silverman's rule-of-thumb width, applied to narrow bins."""
    cell = np.clip(((x + 1) / 2 * _BINS).astype(int), 0, _BINS - 1)
    sums = resampled_sums(household, cell, _BINS, line_terms(x, y, weight))
    width = max(1.06 * x.std() * np.unique(household).size ** -0.2, 2 / _BINS)
    centres = (2 * np.arange(_BINS) + 1) / _BINS - 1
    intercept, slope = lines(
        sums @ np.exp(-0.5 * (np.subtract.outer(centres, _POINTS) / width) ** 2)
    )
    return intercept + slope * _POINTS
