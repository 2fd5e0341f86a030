"""The codes and words by which a user's file says that a value is missing."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...pde.base.arrays import Floats


@dataclass(frozen=True)
class Missing:
    words: tuple[str, ...] = ()
    codes: tuple[float, ...] = ()

    @classmethod
    def declared(cls, given: object) -> "Missing":
        """From one code or several. Text is a word, and also the number that it reads as."""
        several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        cells = pd.Series([cell for cell in several if cell is not None], dtype=object)
        codes = pd.to_numeric(cells, errors="coerce")
        words = [cell for cell in cells[codes != 0] if isinstance(cell, str)]
        return cls(tuple(words), tuple(map(float, codes.dropna())))

    def except_zero(self) -> "Missing":
        """For times and windfalls, where zero is an ordinary value."""
        return Missing(self.words, tuple(code for code in self.codes if code != 0))

    def blank(self, values: Floats) -> Floats:
        """With NaN for the codes. Single precision, Stata's default, holds 99999999 as 1e8."""
        if not self.codes:
            return values
        with np.errstate(over="ignore"):
            is_single = np.array_equal(values, values.astype(np.float32), equal_nan=True)
            codes = np.array(self.codes, np.float32 if is_single else float)
        return np.where(np.isin(values, codes), np.nan, values)
