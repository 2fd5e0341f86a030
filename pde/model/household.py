"""The one description of the economy, which the solvers, panels and policy all read."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..base.arrays import Floats, frozen
from .parameters import REGIMES, H, L, Parameters, W
from .technology import CobbDouglas, Technology, Wealth
from .utility import Utility

# A column, so that a function of wealth and regime gives one row for each regime.
EACH_REGIME = np.arange(len(REGIMES))[:, None]


@dataclass(frozen=True, kw_only=True, eq=False)
class Household:
    """Wealth follows dk = (f(k) − δk − c) dt + σ(k) dW less any losses, and W may pay φ for H.

    `rates` are those of Poisson jumps from the row's regime to the column's. The other numbers
    are as in `Parameters`. `parameters` only labels results: nothing is computed from it.
    """

    parameters: Parameters
    technology: Technology
    utility: Utility
    rates: Floats
    rho: float
    delta: float
    sigma: float
    phi: float
    k_min: float
    tau: float
    k_max: float | None
    return_risk: float
    loss_rate: float
    loss_share: float

    @classmethod
    def of(cls, p: Parameters) -> Self:
        rates = np.zeros((3, 3))
        rates[L, W], rates[H, L] = p.lambda_LH, p.lambda_HL
        rates[W, L] = p.lambda_HL if p.lambda_WL is None else p.lambda_WL
        return cls(
            parameters=p,
            technology=CobbDouglas(p.alpha, (p.A_L, p.A_L, p.A_H)),
            utility=Utility(p.gamma),
            rates=frozen(rates),
            rho=p.rho,
            delta=p.delta,
            sigma=p.sigma,
            phi=p.phi,
            k_min=p.k_min,
            tau=p.tau,
            k_max=p.k_max,
            return_risk=p.return_risk,
            loss_rate=p.loss_rate,
            loss_share=p.loss_share,
        )

    @property
    def value_offset(self) -> float:
        """The constant that `utility` leaves out of a value."""
        return self.utility.offset / self.rho

    def output(self, wealth: Floats) -> Floats:
        """Gross output, with one row for each regime, as in the next two."""
        return self.technology.output(wealth, EACH_REGIME)

    def net_income(self, wealth: Floats) -> Floats:
        return self.output(wealth) - self.delta * wealth

    def most_consumption(self, wealth: Floats) -> Floats:
        """The cap on dissaving, without which the reflecting barrier would pay for anything."""
        return self.net_income(wealth) + (wealth - self.k_min) / self.tau

    def noise(self, wealth: Wealth) -> Wealth:
        """σ(k), in every regime."""
        noise: Wealth = np.hypot(self.sigma, self.return_risk * wealth)
        return noise

    def after_loss(self, wealth: Floats) -> Floats:
        return np.maximum((1 - self.loss_share) * wealth, self.k_min)

    def net_return(self, wealth: float, regime: int) -> float:
        return float(self.technology.output(wealth, regime, derivative=1) - self.delta)

    def log_steady_state(self, regime: int) -> float:
        """Log of the wealth at which the net return is ρ."""
        return self.technology.log_wealth_at(self.rho + self.delta, regime)
