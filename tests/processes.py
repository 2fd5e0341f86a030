"""Small diffusions with known answers."""

import numpy as np
from scipy import stats

from povertytrap import pde


def brownian(drift=0.0, sigma=1.0, lower=-50.0, upper=50.0):
    return pde.Diffusion(grid=[lower, upper], drift=[drift, drift], sigma=sigma)


def ornstein_uhlenbeck(pull=0.5, sigma=1.0):
    return pde.Diffusion(grid=[-12, 12], drift=[12 * pull, -12 * pull], sigma=sigma)


def double_well(sigma):
    grid = np.linspace(-2.5, 2.5, 4001)
    return pde.Diffusion(grid=grid, drift=grid - grid**3, sigma=sigma)


def double_well_potential(x, sigma):
    return (x**4 / 2 - x**2) / sigma**2


def geometric(sigma=0.4):
    """dk = 0.3 (1 − k) dt + σk dW."""
    grid = np.append(0, np.geomspace(0.05, 60, 300))
    return pde.Diffusion(grid=grid, drift=0.3 * (1 - grid), sigma=sigma * grid)


def square_root(sigma=0.5):
    """dk = 0.5 (1 − k) dt + σ√k dW."""
    grid = 12 * np.linspace(0, 1, 801) ** 2
    return pde.Diffusion(grid=grid, drift=0.5 * (1 - grid), sigma=sigma * grid**0.5)


def growth_and_ruin(rate=0.15):
    """Wealth grows at 5% with no noise, and is now and then set back to 1."""
    grid = np.geomspace(1, 200, 200)
    return pde.Diffusion(grid=grid, drift=0.05 * grid, sigma=0, jumps=[pde.Jump(rate=rate, to=1)])


def two_incomes(rise=0.3):
    """The poor run wealth down at 1 a year until the limit at 0, and the rich save 0.5."""
    rates = [[0, rise], [0.3, 0]]
    drift = [[-1, -1], [0.5, 0.5]]
    return pde.Diffusion(grid=[0, 50], drift=drift, sigma=0, rates=rates, regimes=["low", "high"])


def two_incomes_cdf(k):
    """The densities go as exp(−0.3k), with no net flux, and a quarter rest at the limit."""
    return 1 - 0.75 * np.exp(-0.3 * k)


# Each model, a wrong twin, and the right one's distribution function.
CLOSED_FORMS = {
    "inverse gamma": (geometric(), geometric(0.43), stats.invgamma(4.75, scale=3.75).cdf),
    "square root": (square_root(), square_root(0.54), stats.gamma(4, scale=0.25).cdf),
    "Pareto": (growth_and_ruin(), growth_and_ruin(0.165), stats.pareto(3).cdf),
    "borrowing limit": (two_incomes(), two_incomes(0.33), two_incomes_cdf),
}
