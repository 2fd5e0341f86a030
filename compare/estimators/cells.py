"""Weighted sums over the rows of each cell, by the quickest way that the cells allow."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from ...pde.base.arrays import Floats, Integers, slabs


class Cells:
    """Each row's code is below `size`, and some cells may be empty. No `weight` means all ones."""

    def __init__(self, codes: Integers, size: int, weight: Floats | None) -> None:
        self.codes, self.size, self.weight = codes, size, weight

    @cached_property
    def rows(self) -> Integers:
        if self.size == 1:
            return np.array([self.codes.size])
        return np.bincount(self.codes, minlength=self.size)

    def total(self, *factors: Floats) -> Floats:
        """Of the product of the factors and the weight."""
        factors += () if self.weight is None else (self.weight,)
        if not factors:
            return self.rows.astype(float)
        if self.size == 1:
            return np.array([np.einsum(",".join("i" * len(factors)) + "->", *factors)])
        by_cell = np.zeros(self.size)
        for rows, runs in self._slabs:
            product = math.prod((each[rows] for each in factors[1:]), start=factors[0][rows])
            if runs is None:
                np.add.at(by_cell, self.codes[rows], product)
            else:
                by_cell[self.codes[rows][runs]] += np.add.reduceat(product, runs)
        return by_cell

    def subtract(self, column: Floats, by_cell: Floats, *factors: Floats) -> Floats:
        """The column, less the product of each row's value of `by_cell` and the factors."""
        left = np.empty(column.size)
        for rows in slabs(column.size):
            own = by_cell if self.size == 1 else by_cell.take(self.codes[rows])
            fitted = math.prod((each[rows] for each in factors), start=own)
            np.subtract(column[rows], fitted, out=left[rows])
        return left

    def crossed(self, others: Integers) -> tuple["Cells", Integers]:
        """A cell for each pair of one of these and one of `others`; and which of these it is in."""
        size = (int(others.max(initial=0)) + 1) * self.size
        keys = others if self.size == 1 else others * self.size + self.codes
        if size <= keys.size + 1000:
            return Cells(keys, size, self.weight), np.arange(size) % self.size
        codes, present = pd.factorize(keys)
        return Cells(codes, present.size, self.weight), present % self.size

    @cached_property
    def _slabs(self) -> list[tuple[slice, Integers | None]]:
        return [(rows, _runs(self.codes[rows])) for rows in slabs(self.codes.size)]


def _runs(codes: Integers) -> Integers | None:
    """Where each cell's rows begin, if they are in order."""
    if np.any(codes[1:] < codes[:-1]):
        return None
    return np.append(0, np.flatnonzero(codes[1:] != codes[:-1]) + 1)
