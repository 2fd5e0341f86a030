"""The paper's own numerical method, for replication only: its results are not converged.

Algorithm 1 takes implicit upwind steps for L, W and H in turn, and projects W onto the value of
signaling. Its forward equation drains the signal region at a finite rate. Nothing here is shared
with the main solver's discretisation, so the two can be held against each other.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded
from scipy.sparse.linalg import spsolve

from ..base.arrays import Flags, Floats
from ..base.display import Displayed, Table, show
from ..base.errors import NumericalError
from ..base.validation import number, whole_number
from ..markov.distribution import Distribution
from ..model.household import Household
from ..model.parameters import REGIMES, H, L, Parameters, W, require_no_risks

_DRAIN_RATE, _TOLERANCE, _K_MAX = 1e3, 1e-8, 50.0


class _Upwind(NamedTuple):
    consumption: Floats
    up: Floats
    down: Floats


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PublishedSolution(Displayed):
    """What the paper's method gives. `rates` is its Markov chain, regime by regime."""

    parameters: Parameters
    grid: Floats
    value: Floats
    consumption: Floats
    signals: Flags
    rates: sparse.csr_array
    iterations: int

    @property
    def k_star(self) -> float | None:
        return float(self.grid[self.signals][0]) if self.signals.any() else None

    @property
    def drift(self) -> Floats:
        return Household.of(self.parameters).net_income(self.grid) - self.consumption

    @property
    def mpc(self) -> Floats:
        """Zero beside a node where projection left V_W falling, and so consumption unbounded."""
        falling = np.diff(self.value, prepend=-np.inf) <= 0
        unbounded = np.where(falling & ~self.signals, np.nan, self.consumption)
        return np.asarray(np.nan_to_num(np.gradient(unbounded, self.grid, axis=1)))

    @property
    def apc(self) -> Floats:
        return self.consumption / Household.of(self.parameters).output(self.grid)

    @property
    def attractor_L(self) -> float | None:
        return self._attractor(L)

    @property
    def attractor_H(self) -> float | None:
        return self._attractor(H)

    @cached_property
    def distribution(self) -> Distribution:
        return self.stationary()

    def stationary(self, *, stray_term: bool = False) -> Distribution:
        """With `stray_term`, the matrix exactly as printed, whose first block creates mass."""
        size, step = self.grid.size, self.grid[1] - self.grid[0]
        diagonal = -np.asarray(self.rates.sum(axis=1), dtype=float)
        diagonal[:size] += stray_term * self.parameters.lambda_HL * ~self.signals
        forward = sparse.csr_array((self.rates + sparse.diags_array(diagonal)).T)
        system = sparse.vstack([forward[:-1], sparse.csr_array(np.full((1, 3 * size), step))])
        density = spsolve(sparse.csc_array(system), 1.0 * (np.arange(3 * size) == 3 * size - 1))
        return Distribution(grid=self.grid, density=np.reshape(density, (3, -1)), regimes=REGIMES)

    def summary(self) -> dict[str, Any]:
        distribution = self.distribution
        numbers: dict[str, Any] = {"k_star": self.k_star}
        for regime, point in ((L, self.attractor_L), (H, self.attractor_H)):
            numbers[f"attractor_{REGIMES[regime]}"] = point
            for name, rows in (("mpc", self.mpc), ("apc", self.apc)):
                numbers[f"{name}_at_{REGIMES[regime]}"] = point and np.interp(
                    point, self.grid, rows[regime]
                )
        numbers |= {
            f"share_{r}": share for r, share in zip(REGIMES, distribution.shares, strict=True)
        }
        return numbers | {"mean_wealth": distribution.mean, "gini": distribution.gini}

    def _tables(self) -> list[Table]:
        rows = [[key, show(value, 4)] for key, value in self.summary().items()]
        note = "These are not converged, and are meant for replication only."
        return [
            Table(f"The paper's method on {self.grid.size:,} nodes", ["", "value"], rows, [note])
        ]

    def _attractor(self, regime: int) -> float | None:
        """The first node at which saving has stopped."""
        saves = self.drift[regime] > 1e-12
        return min(self.grid[1:-1][saves[:-2] & ~saves[1:-1]].tolist(), default=None)


def solve_as_published(
    parameters: Parameters | None = None,
    *,
    nodes: int = 501,
    time_step: float = 500.0,
    exact_stopping: bool = False,
) -> PublishedSolution:
    """Solve by the paper's Algorithm 1, for replication only: its results are not converged.

    Parameters
    ----------
    parameters
        The calibration; the paper's by default.
    nodes
        The size of the grid, which is even from `k_min` up to `k_max` (by default 50).
    time_step
        The implicit step of the value iteration, in years.
    exact_stopping
        Make signaling a choice inside W's linear system and not a projection after it, which
        leaves upwinding as the only source of error.

    Returns
    -------
    PublishedSolution
        It has `grid`, `value`, `consumption`, `drift`, `mpc`, `apc`, `k_star`, `attractor_L`,
        `attractor_H`, `distribution` and `summary()`. It is not a model for other functions.

    Examples
    --------
    >>> from povertytrap import pde
    >>> print(f"{pde.solve_as_published().k_star:.1f}")
    13.7
    """
    household = Household.of(parameters or Parameters())
    require_no_risks(household.parameters, "The paper's method")
    grid = np.linspace(
        household.k_min,
        household.k_max or _K_MAX,
        whole_number("nodes", nodes, at_least=11, at_most=10**6),
    )
    time_step, income, jumps = (
        number("time_step", time_step, above=0),
        household.net_income(grid),
        household.rates,
    )
    if income.min() <= 0:
        raise NumericalError(
            "The paper's method needs positive net income up to k_max. Lower k_max."
        )
    value, signals = household.utility(income) / household.rho, np.zeros(grid.size, dtype=bool)

    for iteration in range(1, 5001 + int(40 / household.rho / time_step)):  # noqa: B007
        old = value.copy()
        payoff = np.where(
            grid >= household.phi, np.interp(grid - household.phi, grid, old[H]), -np.inf
        )
        for regime in (L, W, H):
            step = _upwind(
                household, grid, income[regime], old[regime], by_hamiltonian=exact_stopping
            )
            leaving = 1 / time_step + household.rho + jumps[regime].sum() + step.up + step.down
            bands = np.array([-np.roll(step.up, 1), leaving, -np.roll(step.down, -1)])
            right = (
                old[regime] / time_step
                + household.utility(step.consumption)
                + jumps[regime] @ value
            )
            if regime == W and exact_stopping:
                waiting = (
                    right + step.up * np.roll(old[W], -1) + step.down * np.roll(old[W], 1)
                ) / leaving
                signals = payoff > waiting
                bands *= np.array([~np.roll(signals, 1), ~signals, ~np.roll(signals, -1)])
                bands[1, signals], right[signals] = 1, payoff[signals]
            value[regime] = solve_banded((1, 1), bands, right, check_finite=False)
            if regime == W and not exact_stopping:
                signals, value[W] = payoff > value[W], np.maximum(value[W], payoff)
        if not np.abs(value - old).max() >= _TOLERANCE:
            break
    if not np.abs(value - old).max() < _TOLERANCE:
        raise NumericalError("The paper's method did not converge. Use the default method.")

    steps = [
        _upwind(household, grid, *pair, by_hamiltonian=exact_stopping)
        for pair in zip(income, value, strict=True)
    ]
    consumption = np.array([step.consumption for step in steps])
    consumption[W, signals] = np.interp(grid[signals] - household.phi, grid, consumption[H])
    return PublishedSolution(
        parameters=household.parameters,
        grid=grid,
        value=value + household.value_offset,
        consumption=consumption,
        signals=signals,
        rates=_chain(household, grid, consumption, signals),
        iterations=iteration,
    )


def _upwind(
    household: Household, grid: Floats, income: Floats, value: Floats, *, by_hamiltonian: bool
) -> _Upwind:
    """Where both directions are valid, the paper takes the forward one."""
    slope = np.maximum(np.diff(value) / (grid[1] - grid[0]), 1e-12)
    demand = household.utility.demand(slope)
    forward, backward = np.append(demand, income[-1]), np.append(income[0], demand)
    backward[-1] = income[-1]
    saves, spends = forward < income, backward > income
    if by_hamiltonian:
        gains = [
            household.utility(c) + (income - c) * c**-household.utility.gamma
            for c in (forward, backward)
        ]
        saves &= ~spends | (gains[0] >= gains[1])
    consumption = np.where(saves, forward, np.where(spends, backward, income))
    return _Upwind(consumption, *_rates(household, grid, income - consumption))


def _rates(household: Household, grid: Floats, drift: Floats) -> tuple[Floats, Floats]:
    step = grid[1] - grid[0]
    up, down = (
        np.maximum(sign * drift, 0) / step + household.sigma**2 / 2 / step**2 for sign in (1, -1)
    )
    up[..., -1] = down[..., 0] = 0
    return up, down


def _chain(
    household: Household, grid: Floats, consumption: Floats, signals: Flags
) -> sparse.csr_array:
    drift, size = household.net_income(grid) - consumption, grid.size
    drift[W, signals] = np.interp(grid[signals] - household.phi, grid, drift[H])
    up, down = _rates(household, grid, drift)
    moves = sparse.diags_array(np.array([up.ravel()[:-1], down.ravel()[1:]]), offsets=[1, -1])
    stays: Floats = np.pad(1.0 - signals, size, constant_values=1)
    jumps = sparse.diags_array(stays) @ sparse.kron(household.rates, sparse.eye_array(size))
    left, share = np.divmod(np.interp(grid[signals] - household.phi, grid, np.arange(size)), 1)
    sources, landings = size + np.flatnonzero(signals), 2 * size + left.astype(int)
    drain = sparse.csr_array(
        (
            _DRAIN_RATE * np.append(1 - share, share),
            (np.tile(sources, 2), np.append(landings, landings + 1)),
        ),
        shape=(3 * size, 3 * size),
    )
    return sparse.csr_array(moves + jumps + drain)
