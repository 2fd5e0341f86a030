"""Preferences over consumption."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats


@dataclass(frozen=True)
class Utility:
    """Constant relative risk aversion γ, which is log utility at 1."""

    gamma: float

    @property
    def is_nearly_log(self) -> bool:
        return abs(1 - self.gamma) < 0.05

    @property
    def offset(self) -> float:
        """The constant that a call leaves out of c^(1−γ)/(1−γ).

        Near γ = 1 that constant would swamp every digit that varies. Elsewhere it must stay in,
        or the utility of the rich is lost to rounding instead.
        """
        return 1 / (1 - self.gamma) if self.is_nearly_log and self.gamma != 1 else 0.0

    def __call__(self, consumption: Floats) -> Floats:
        if self.gamma == 1:
            return np.log(consumption)
        if self.offset:
            return np.expm1((1 - self.gamma) * np.log(consumption)) / (1 - self.gamma)
        return consumption ** (1 - self.gamma) / (1 - self.gamma)

    def demand(self, marginal_value: Floats) -> Floats:
        """The c with u′(c) = V′; infinite where wealth has no value."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.maximum(marginal_value, 0) ** (-1 / self.gamma)

    def worth(self, consumption: Floats) -> Floats:
        """c u′(c): the utility of a proportional rise in consumption."""
        return consumption ** (1 - self.gamma)
