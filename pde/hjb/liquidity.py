"""The borrowing-constrained economy of Achdou, Han, Lasry, Lions and Moll, at given prices.

Wealth follows da = (y + ra − c) dt with no noise and a ≥ `limit`, and income y jumps between a low
and a high level. Saving near the limit goes as √(a − limit), so the grid is even in that root.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded

from ..base.arrays import Floats, cell_widths, frozen
from ..base.errors import InputError, NumericalError
from ..base.validation import number
from ..markov.diffusion import Diffusion
from ..markov.distribution import Distribution
from ..markov.elimination import NEGLIGIBLE_RATE, Elimination
from ..model.utility import Utility

_NODES = 12_001
_REGIMES = ("low", "high")


@dataclass(frozen=True, kw_only=True)
class Liquidity:
    """The parameters of a borrowing-constrained economy: a rival model for panels and studies.

    Wealth follows da = (y + ra − c) dt with no noise, and income y jumps between two levels.

    Parameters
    ----------
    gamma, rho
        Relative risk aversion (1 is log utility), and the discount rate per year.
    r
        The interest rate per year: at least 0, and below `rho`.
    low, high
        Income y in the regimes "low" and "high", in wealth per year.
    rise, fall
        Income leaves `low` at the yearly rate `rise`, and `high` at `fall`.
    limit
        The least wealth allowed. The default of 0 rules out borrowing, and below 0 allows it.

    Examples
    --------
    >>> from povertytrap import pde, simulate
    >>> economy = pde.Liquidity(r=0, low=1, high=2)
    >>> frame = simulate.panel(economy, households=100, years=2)
    >>> sorted(set(frame["income"]))
    [1.0, 2.0]
    """

    gamma: float = 2.0
    rho: float = 0.05
    r: float = 0.01
    low: float = 1.6
    high: float = 2.6
    rise: float = 0.25
    fall: float = 0.25
    limit: float = 0.0

    def __post_init__(self) -> None:
        number("gamma", self.gamma, above=0, at_most=30)
        for name in ("rho", "low", "rise", "fall"):
            number(name, getattr(self, name), above=0)
        number("r", self.r, at_least=0, below=self.rho)
        number("high", self.high, above=self.low)
        if self.low + self.r * number("limit", self.limit) <= 0:
            raise InputError(
                "Low income does not cover the interest at the limit. Raise the limit."
            )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LiquiditySolution:
    """Rows are low and high income. The first node's mass is the atom at the limit."""

    parameters: Liquidity
    grid: Floats
    consumption: Floats
    saving: Floats
    distribution: Distribution

    @property
    def diffusion(self) -> Diffusion:
        """The process, up to a wealth that leaves room for any transfer."""
        p, mass = self.parameters, self.distribution.mass
        richest = self.grid[mass.any(axis=0)].max()
        kept = self.grid <= richest + 10 * p.high
        rates = np.array([[0, p.rise], [p.fall, 0]])
        # The root brings households to the limit in finite time, which a line through zero would
        # not. Over the last stretch, a constant speed takes as long as the root does.
        grid, drift = self.grid[kept], self.saving[:, kept]
        drift[0] = np.minimum(
            drift[0], np.interp(p.limit + 1e-5 * np.ptp(grid), grid, drift[0]) / 2
        )
        return Diffusion(grid=grid, drift=drift, sigma=0, rates=rates, regimes=_REGIMES)


def solve_liquidity(p: Liquidity) -> LiquiditySolution:
    """Howard iteration with upwind differences, and no dissaving at the limit."""
    rank = np.linspace(0, 1, _NODES)
    grid = p.limit + p.high * np.sinh(2 * rank + 4 * rank**6) ** 2
    income = np.array([[p.low], [p.high]]) + p.r * grid
    leaving, utility = np.array([[p.rise], [p.fall]]), Utility(p.gamma)
    consumption = income[0] + (p.rho - p.r) / p.gamma * (grid - p.limit) + np.zeros((2, 1))
    for _ in range(200):
        up, down = _neighbour_rates(grid, income - consumption)
        value = _value(p.rho, up, down, leaving, utility(consumption))
        before, consumption = consumption, _upwind_consumption(p.gamma, grid, income, value)
        if np.abs(consumption / before - 1).max() < 1e-5:
            break
    else:
        raise NumericalError("The liquidity economy did not converge. Try less extreme parameters.")

    up, down = _neighbour_rates(grid, income - consumption)
    bands = [
        up.ravel()[:-1],
        down.ravel()[1:],
        np.full(grid.size, p.rise),
        np.full(grid.size, p.fall),
    ]
    rates = sparse.csr_array(sparse.diags_array(bands, offsets=[1, -1, grid.size, -grid.size]))  # type: ignore[arg-type]
    start = (np.arange(2 * grid.size) == 0) * NEGLIGIBLE_RATE
    mass = Elimination(rates).factor(np.full(start.size, NEGLIGIBLE_RATE)).occupation(start)
    density = mass.reshape(2, -1) / mass.sum() / cell_widths(grid)
    return LiquiditySolution(
        parameters=p,
        grid=frozen(grid),
        consumption=frozen(consumption),
        saving=frozen(income - consumption),
        distribution=Distribution(grid=grid, density=density, regimes=_REGIMES),
    )


def _neighbour_rates(grid: Floats, saving: Floats) -> tuple[Floats, Floats]:
    up = np.maximum(saving, 0) / np.diff(grid, append=np.inf)
    return up, np.maximum(-saving, 0) / np.diff(grid, prepend=-np.inf)


def _value(rho: float, up: Floats, down: Floats, leaving: Floats, reward: Floats) -> Floats:
    """With the two incomes interleaved node by node, the system has five bands."""
    bands = np.zeros((5, up.size))
    bands[2] = (rho + leaving + up + down).T.ravel()
    bands[0, 2:], bands[4, :-2] = -up.T.ravel()[:-2], -down.T.ravel()[2:]
    bands[1, 1::2], bands[3, ::2] = -leaving
    return np.asarray(solve_banded((2, 2), bands, reward.T.ravel()).reshape(-1, 2).T)


def _upwind_consumption(gamma: float, grid: Floats, income: Floats, value: Floats) -> Floats:
    demand = np.maximum(np.diff(value) / np.diff(grid), 1e-300) ** (-1 / gamma)
    forward = np.column_stack([demand, income[:, -1]])
    backward = np.column_stack([income[:, 0], demand])
    # The cap never binds in the end, but keeps an early guess from becoming infinite.
    most = 10 * (income + grid - grid[0])
    return np.where(forward < income, forward, np.clip(backward, income, most))
