"""A simulated number with its 95% confidence interval."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from ...pde.base.arrays import Floats

Z_95 = float(special.ndtri(0.975))


@dataclass(frozen=True)
class Interval:
    """An estimate and a 95% confidence interval. `value` is NaN where only a bound is known."""

    value: float
    low: float
    high: float

    def __contains__(self, number: float) -> bool:
        return self.low <= number <= self.high

    @classmethod
    def of_share(cls, count: int, total: int) -> Self:
        """The exact (Clopper–Pearson) interval."""
        low = special.betaincinv(count, total - count + 1, 0.025) if count else 0.0
        high = special.betaincinv(count + 1, total - count, 0.975) if count < total else 1.0
        return cls(count / total, float(low), float(high))

    @classmethod
    def of_mean(cls, replicates: Floats) -> Self:
        """Student's interval from independent replicates."""
        mean, count = float(replicates.mean()), replicates.size
        half = float(special.stdtrit(count - 1, 0.975) * replicates.std(ddof=1)) / math.sqrt(count)
        return cls(mean, mean - half, mean + half)

    @classmethod
    def of_jackknife(cls, whole: float, leaving_one_out: Floats) -> Self:
        """Student's interval around an estimate, from the same with each batch left out."""
        spread = cls.of_mean((leaving_one_out.size - 1) * np.asarray(leaving_one_out))
        half = spread.high - spread.value
        return cls(whole, whole - half, whole + half)
