"""Slopes and ratios with clustered errors, for many groups of rows at once.

These are closed forms, which the tests hold to pyfixest. They serve a regression for each of a
million households as well as one for all.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...pde.base.arrays import Flags, Floats, Integers
from ...pde.base.errors import NumericalError
from ..surveys.observations import Observations


class Fits(NamedTuple):
    """One value for each group; NaN where it is not identified."""

    estimate: Floats
    se: Floats
    rows: Integers
    households: Integers
    clusters: Integers


class Sampling(NamedTuple):
    """How rows were sampled. `cluster` is `household` itself, unless a column was named."""

    weight: Floats
    household: Integers
    cluster: Integers

    @classmethod
    def of(cls, data: Observations, rows: Integers | slice = slice(None)) -> "Sampling":
        household = data.household[rows]
        cluster = household if data.cluster is data.household else data.cluster[rows]
        return cls(data.weight[rows], household, cluster)


@dataclass(frozen=True, kw_only=True)
class Regression:
    """y on x, instrumented by z if given.

    The control is `trend`, or else an intercept for each value of each of up to two `effects`, or
    else one intercept. `used` is where each row stands among all the rows, or all the pairs.
    """

    y: Floats
    x: Floats
    sampling: Sampling
    used: Integers | slice = dataclasses.field(default_factory=lambda: slice(None))
    z: Floats | None = None
    trend: Floats | None = None
    effects: tuple[Integers, ...] = ()

    def by_group(self, group: Integers, groups: int) -> Fits:
        """Rows of group −1 are left out."""
        sums = _Sums(group, groups, self.sampling)
        y, x = self._without_controls(self.y, sums), self._without_controls(self.x, sums)
        z = x if self.z is None else self._without_controls(self.z, sums)
        varies = sums.of(x * x) > 1e-20 * sums.of(self.x**2)
        if self.z is not None:
            varies &= sums.of(z * z) > 1e-20 * sums.of(self.z**2)
        # As in fixest, effects that lie within clusters cost no degrees of freedom.
        crossing = (each for each in self.effects if not _is_nested(each, self.sampling.cluster))
        rows, controls = sums.rows, 1 + sum(sums.distinct(each) - 1 for each in crossing)
        return sums.ratio(z * y, z * x, varies, correction=_divide(rows - 1.0, rows - 1 - controls))

    def residuals(self) -> tuple[Floats, Floats]:
        """y and x without the controls."""
        sums = _Sums(np.zeros(self.y.size, np.int64), 1, self.sampling)
        return self._without_controls(self.y, sums), self._without_controls(self.x, sums)

    def overall(self) -> Fits:
        return self.by_group(np.zeros(self.y.size, np.int64), 1)

    def first_stage(self) -> "Regression":
        return dataclasses.replace(self, y=self.x, x=self.x if self.z is None else self.z, z=None)

    def _without_controls(self, values: Floats, sums: "_Sums") -> Floats:
        cell = sums.within(self.effects[0]) if self.effects else sums.group
        weight, trend = self.sampling.weight, 1.0 if self.trend is None else self.trend
        weighted = weight * trend
        total = np.bincount(cell, weighted * trend)

        def without_first(column: Floats) -> Floats:
            slope = _divide(np.bincount(cell, weighted * column), total)
            return np.asarray(column - slope[cell] * trend)

        left = without_first(values)
        if len(self.effects) < 2 or not values.size:
            return left
        second = sums.within(self.effects[1])
        tolerance = 1e-13 * float(np.sqrt(weight @ values**2))
        effects = _effects(left, second, weight, without_first, tolerance)
        return left - without_first(effects[second])


def _effects(
    values: Floats,
    cell: Integers,
    weight: Floats,
    without_first: Callable[[Floats], Floats],
    tolerance: float,
) -> Floats:
    """Least squares for a second set of effects, by conjugate gradients on its normal equations."""
    from scipy.sparse.linalg import LinearOperator, cg

    root = np.sqrt(np.bincount(cell, weight))

    def sums(column: Floats) -> Floats:
        return np.bincount(cell, weight * column) / root

    normal = LinearOperator(
        (root.size, root.size), lambda x: sums(without_first((x / root)[cell])), dtype=float
    )
    effects, failed = cg(normal, sums(values), rtol=0, atol=tolerance, maxiter=100 + 10 * root.size)
    if failed:
        raise NumericalError("The wave effects did not converge. Leave them out, or join waves.")
    return np.asarray(effects / root)


def _is_nested(cell: Integers, cluster: Integers) -> bool:
    if cell is cluster:
        return True
    one_of_each = np.zeros(cell.max(initial=0) + 1, cluster.dtype)
    one_of_each[cell] = cluster
    return bool(np.all(one_of_each[cell] == cluster))


def ratio_by_group(
    above: Floats, below: Floats, sampling: Sampling, group: Integers, groups: int
) -> Fits:
    """Σw·above / Σw·below, with the delta method's error. It needs a positive denominator."""
    sums = _Sums(group, groups, sampling)
    return sums.ratio(above, below, sums.of(below) > 0, correction=1.0)


class _Sums:
    """Weighted sums by group. An extra, last group collects the rows that belong to none."""

    def __init__(self, group: Integers, groups: int, sampling: Sampling) -> None:
        self.group, self.size = np.where(group < 0, groups, group), groups + 1
        self.weight, self.rows = sampling.weight, np.bincount(self.group, minlength=self.size)
        self._sampling, self._cells = sampling, dict[int, tuple[Integers, Integers]]()

    def of(self, values: Floats) -> Floats:
        return np.bincount(self.group, self.weight * values, self.size).astype(float)

    def within(self, codes: Integers) -> Integers:
        """A code for each pair of a group and one of `codes`."""
        return self._paired(codes)[0]

    def distinct(self, codes: Integers) -> Floats:
        return np.bincount(self._paired(codes)[1], minlength=self.size).astype(float)

    def ratio(
        self, above: Floats, below: Floats, known: Flags, *, correction: Floats | float
    ) -> Fits:
        total = np.where(known, self.of(below), 0)
        estimate = _divide(self.of(above), total)
        cell, owner = self._paired(self._sampling.cluster)
        scores = np.bincount(cell, self.weight * (above - estimate[self.group] * below))
        clusters = self.distinct(self._sampling.cluster)
        variance = (
            np.bincount(owner, scores**2, self.size) * _divide(clusters, clusters - 1) * correction
        )
        se = _divide(np.sqrt(np.where(variance >= 0, variance, np.nan)), np.abs(total))
        counts = np.array([self.distinct(self._sampling.household), clusters], np.int64)
        return Fits(estimate[:-1], se[:-1], self.rows[:-1], *counts[:, :-1])

    def _paired(self, codes: Integers) -> tuple[Integers, Integers]:
        if id(codes) not in self._cells:
            cell, keys = pd.factorize(codes * self.size + self.group)
            self._cells[id(codes)] = cell, keys % self.size
        return self._cells[id(codes)]


def _divide(above: np.typing.ArrayLike, below: np.typing.ArrayLike) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(np.asarray(below) != 0, np.divide(above, below), np.nan)
