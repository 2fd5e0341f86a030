"""Technology, preferences and regime changes, as functions of the parameters."""

import numpy as np

from ..base.arrays import Floats
from .parameters import H, L, Parameters, W


def productivity(p: Parameters) -> Floats:
    """A in regimes L, W and H."""
    return np.array([p.A_L, p.A_L, p.A_H])


def net_income(p: Parameters, wealth: Floats) -> Floats:
    """A k^α − δk, with one row per regime."""
    return np.outer(productivity(p), wealth**p.alpha) - p.delta * wealth


def jump_rates(p: Parameters) -> Floats:
    """Poisson rates from the row's regime to the column's."""
    rates = np.zeros((3, 3))
    rates[L, W] = p.lambda_LH
    rates[W, L] = p.lambda_HL if p.lambda_WL is None else p.lambda_WL
    rates[H, L] = p.lambda_HL
    return rates


def log_steady_state(p: Parameters, A: float) -> float:
    """Log of the wealth at which αA k^(α−1) = ρ + δ; the level itself can overflow."""
    return float(np.log(p.alpha * A / (p.rho + p.delta)) / (1 - p.alpha))


def utility_offset(p: Parameters) -> float:
    """The constant that `utility` leaves out of c^(1−γ)/(1−γ).

    Near γ = 1 that constant would swamp every digit that varies. Elsewhere it must stay in,
    or the utility of the rich is lost to rounding instead.
    """
    return 1 / (1 - p.gamma) if 0 < abs(1 - p.gamma) < 0.05 else 0.0


def utility(p: Parameters, consumption: Floats) -> Floats:
    """CRRA utility, less `utility_offset`."""
    if p.gamma == 1:
        return np.log(consumption)
    if utility_offset(p):
        return np.expm1((1 - p.gamma) * np.log(consumption)) / (1 - p.gamma)
    return consumption ** (1 - p.gamma) / (1 - p.gamma)
