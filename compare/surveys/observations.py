"""A panel made ready for estimation: complete rows in order, and which of them follow which."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...pde.base.arrays import Flags, Floats, Integers


class Categories(NamedTuple):
    """A column as codes into its names; −1 where it is missing."""

    codes: Integers
    names: "pd.Index[Any]"


@dataclass(frozen=True, kw_only=True, eq=False)
class Observations:
    """Rows sorted by household and time. Flows are per year.

    Attributes
    ----------
    wave
        A code from 0 that the rows of one wave share, whatever their dates.
    numbers
        `wealth` and `consumption`; perhaps `income`, `windfall` and the truth columns.
    follows
        Whether each row is the same household's next wave after the row before it.
    dropped
        How many rows of the source were left out, by reason.
    periods
        The shortest and longest time by which totals were divided; None if flows came as rates.
    """

    household: Integers
    household_names: "pd.Index[Any]"
    time: Floats
    wave: Integers
    weight: Floats
    numbers: dict[str, Floats]
    categories: dict[str, Categories]
    follows: Flags
    dropped: dict[str, int] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    periods: tuple[float, float] | None = None

    @cached_property
    def ends(self) -> Integers:
        """The later row of each pair of successive waves. The earlier is the one before it."""
        return np.flatnonzero(self.follows)

    @property
    def gaps(self) -> int:
        """How many pairs of a household's adjacent rows span a wave that was skipped or dropped."""
        return self.time.size - len(self.household_names) - self.ends.size

    def change(self, values: Floats) -> Floats:
        return values[self.ends] - values[self.ends - 1]

    def midpoint(self, values: Floats) -> Floats:
        return (values[self.ends] + values[self.ends - 1]) / 2
