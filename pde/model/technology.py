"""How wealth becomes output."""

import math
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from ..base.arrays import Floats, Integers

Wealth = TypeVar("Wealth", float, Floats)


class Technology(Protocol):
    """Gross output per year in each regime. Wealth and regimes broadcast against each other."""

    def output(self, wealth: Wealth, regime: int | Integers, derivative: int = 0) -> Wealth:
        """f(k), or its first or second derivative."""
        ...

    def elasticity(self, wealth: Floats, regime: int | Integers) -> Floats | float:
        """k f′(k) / f(k)."""
        ...

    def log_wealth_at(self, marginal_product: float, regime: int) -> float:
        """Log of the wealth at which f′ has this value; the level itself can overflow."""
        ...


@dataclass(frozen=True)
class CobbDouglas:
    """A k^α, with one A for each regime."""

    alpha: float
    productivity: tuple[float, ...]

    def output(self, wealth: Wealth, regime: int | Integers, derivative: int = 0) -> Wealth:
        factor = math.prod(self.alpha - order for order in range(derivative))
        level = factor * np.array(self.productivity)[regime]
        output: Wealth = level * wealth ** (self.alpha - derivative)
        return output

    def elasticity(self, wealth: Floats, regime: int | Integers) -> float:
        return self.alpha

    def log_wealth_at(self, marginal_product: float, regime: int) -> float:
        ratio = self.alpha * self.productivity[regime] / marginal_product
        return float(np.log(ratio) / (1 - self.alpha))
