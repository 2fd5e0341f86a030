"""Slopes and ratios with clustered errors, for many groups of rows at once.

These are closed forms, which the tests hold to pyfixest. They serve a regression for each of a
million households as well as one for all.
"""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...pde.base.arrays import Flags, Floats, Integers


class Fits(NamedTuple):
    """One value for each group; NaN where it is not identified."""

    estimate: Floats
    se: Floats
    rows: Integers
    clusters: Integers


@dataclass(frozen=True, kw_only=True)
class Regression:
    """y on x, instrumented by z if given, with one control.

    The control is `trend`, or else an intercept for each `cell`, or else one intercept. `used` is
    where each row stands among all the rows, or all the pairs of waves.
    """

    y: Floats
    x: Floats
    weight: Floats
    cluster: Integers
    used: Integers | slice = dataclasses.field(default_factory=lambda: slice(None))
    z: Floats | None = None
    trend: Floats | None = None
    cell: Integers | None = None

    def by_group(self, group: Integers, groups: int) -> Fits:
        """Rows of group −1 are left out."""
        sums = _Sums(group, groups, self.cluster, self.weight)
        y, x = self._without_control(self.y, sums), self._without_control(self.x, sums)
        z = x if self.z is None else self._without_control(self.z, sums)
        varies = sums.of(x * x) > 1e-20 * sums.of(self.x**2)
        if self.z is not None:
            varies &= sums.of(z * z) > 1e-20 * sums.of(self.z**2)
        controls = np.ones(groups + 1)
        if self.cell is not None and self.cell is not self.cluster:
            controls = sums.distinct(self.cell)
        rows = sums.rows
        return sums.ratio(z * y, z * x, varies, correction=_divide(rows - 1.0, rows - 1 - controls))

    def overall(self) -> Fits:
        return self.by_group(np.zeros(self.y.size, np.int64), 1)

    def first_stage(self) -> "Regression":
        return dataclasses.replace(self, y=self.x, x=self.x if self.z is None else self.z, z=None)

    def _without_control(self, values: Floats, sums: "_Sums") -> Floats:
        cell = sums.group if self.cell is None else sums.within(self.cell)
        trend = 1.0 if self.trend is None else self.trend
        weighted = self.weight * trend
        slope = _divide(np.bincount(cell, weighted * values), np.bincount(cell, weighted * trend))
        return np.asarray(values - slope[cell] * trend)


def ratio_by_group(
    above: Floats, below: Floats, weight: Floats, cluster: Integers, group: Integers, groups: int
) -> Fits:
    """Σw·above / Σw·below, with the delta method's error. It needs a positive denominator."""
    sums = _Sums(group, groups, cluster, weight)
    return sums.ratio(above, below, sums.of(below) > 0, correction=1.0)


class _Sums:
    """Weighted sums by group. An extra, last group collects the rows that belong to none."""

    def __init__(self, group: Integers, groups: int, cluster: Integers, weight: Floats) -> None:
        self.group, self.size = np.where(group < 0, groups, group), groups + 1
        self.weight, self.rows = weight, np.bincount(self.group, minlength=self.size)
        self._cluster, self._cells = cluster, dict[int, tuple[Integers, Integers]]()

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
        cell, owner = self._paired(self._cluster)
        scores = np.bincount(cell, self.weight * (above - estimate[self.group] * below))
        clusters = self.distinct(self._cluster)
        variance = (
            np.bincount(owner, scores**2, self.size) * _divide(clusters, clusters - 1) * correction
        )
        se = _divide(np.sqrt(np.where(variance >= 0, variance, np.nan)), np.abs(total))
        return Fits(estimate[:-1], se[:-1], self.rows[:-1], clusters[:-1].astype(np.int64))

    def _paired(self, codes: Integers) -> tuple[Integers, Integers]:
        if id(codes) not in self._cells:
            cell, keys = pd.factorize(codes * self.size + self.group)
            self._cells[id(codes)] = cell, keys % self.size
        return self._cells[id(codes)]


def _divide(above: np.typing.ArrayLike, below: np.typing.ArrayLike) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(np.asarray(below) != 0, np.divide(above, below), np.nan)
