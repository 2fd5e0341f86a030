"""The HJB system on one grid: the best policy given values, and the values of a policy.

Differences are central wherever that keeps the scheme monotone (|μ|Δk ≤ σ²), and beyond that
one-sided with no diffusion added. The rates to neighbouring nodes are then continuous and
piecewise linear in the drift, so the discrete Hamiltonian can be maximised exactly.

One-sided differences err by ½(|μ|Δk − σ²)V″. Taking that term off the rate, with the curvature
V″/V′ known from a coarser grid, restores second order and leaves the scheme monotone.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from ..base.arrays import Flags, Floats
from ..base.jit import compiled
from ..model.household import Household
from ..model.parameters import H, L, W


class Policy(NamedTuple):
    """Consumption by regime and node, and the nodes at which a waiting household signals."""

    consumption: Floats
    signals: Flags


class Scheme:
    """The discretised household problem."""

    def __init__(self, household: Household, grid: Floats, curvature: Floats | None) -> None:
        self.household, self.grid = household, grid
        self.rates = household.rates
        self.income = household.net_income(grid)
        self.most = household.most_consumption(grid)
        self.spacing = np.diff(grid)
        widest = np.maximum(self.spacing[1:], self.spacing[:-1])
        per_cell = np.zeros((3, widest.size)) if curvature is None else curvature[:, 1:-1] * widest
        self.half_curvature = np.clip(per_cell, -1, 1) / widest / 2
        self.variance = household.noise(grid) ** 2
        self.leaving = household.rho + self.rates.sum(axis=1, keepdims=True) + household.loss_rate
        self.affordable = grid >= household.phi + household.k_min

        def landing_at(wealth: Floats, bend: Floats) -> sparse.csr_array:
            # Linear weights err by as much as D(k) is near k*, but cubic ones overshoot a steep V.
            smooth = np.interp(wealth, grid[1:-1], bend) < 0.1
            return _interpolation(grid, wealth, smooth & (curvature is not None))

        paid = np.maximum(grid - household.phi, household.k_min)
        self.after_paying = landing_at(paid, np.abs(per_cell[H]))
        self._after_loss = None
        if household.loss_rate:
            self._after_loss = landing_at(household.after_loss(grid), np.abs(per_cell).max(axis=0))

    def improve(self, value: Floats) -> tuple[Policy, float]:
        """The best policy given `value`, and the HJB residual as a share of consumption."""
        household = self.household
        consumption = self._best_consumption(value)
        up, down = self._neighbour_rates(consumption)
        rise = np.diff(value)
        residual = household.utility(consumption) - self.leaving * value + self.rates @ value
        residual += self._from_losses(value)
        residual[:, :-1] += up[:, :-1] * rise
        residual[:, 1:] -= down[:, 1:] * rise

        diagonal = self.leaving + up + down
        gain = diagonal[W] * (self.after_paying @ value[H] - value[W])
        signals = self.affordable & (gain > residual[W])
        residual[W, signals] = gain[signals]
        rounding = 32 * np.finfo(float).eps * diagonal * self._size(value)
        worth = np.maximum(household.utility.worth(consumption), household.rho * np.abs(value))
        excess = np.maximum(np.abs(residual) - rounding, 0) / worth
        return Policy(consumption, signals), float(excess.max())

    def evaluate(self, policy: Policy, guess: Floats | None) -> Floats:
        """The value of following `policy` for ever.

        Given V_L, the regimes H, W and L follow in turn from one tridiagonal system each.
        GMRES finds the V_L that this sweep reproduces, at a cost linear in the nodes. Losses
        join distant nodes in every regime, so with them all three values are sought in that way.
        """
        up, down = self._neighbour_rates(policy.consumption)
        leaving = np.repeat(self.leaving, self.grid.size, 1)
        up[W, policy.signals] = down[W, policy.signals] = 0
        leaving[W, policy.signals] = 1

        def sweep(given: Floats, reward: Floats) -> Floats:
            flow = reward + self.rates[:, L, None] * given[L] + self._from_losses(given)
            value_H = _discounted(up[H], down[H], leaving[H], flow[H])
            flow_W = np.where(policy.signals, self.after_paying @ value_H, flow[W])
            value_W = _discounted(up[W], down[W], leaving[W], flow_W)
            flow_L = flow[L] + self.rates[L, W] * value_W
            return np.array([_discounted(up[L], down[L], leaving[L], flow_L), value_W, value_H])

        reward = self.household.utility(policy.consumption)
        nothing = np.zeros_like(reward)
        sought = slice(1 if self._after_loss is None else 3)
        start = sweep(nothing if guess is None else guess, reward)[sought]
        size = self._size(start)

        def unexplained(x: Floats) -> Floats:
            return x - np.ravel(sweep(x.reshape(size.shape) * size, nothing)[sought] / size)

        operator = LinearOperator((size.size, size.size), unexplained, dtype=float)
        gap = np.ravel((sweep(start, reward)[sought] - start) / size)
        # An inexact solve is safe: the caller judges by the residual of the whole system.
        correction, _ = gmres(operator, gap, rtol=1e-7, atol=1e-14, restart=60, maxiter=5)
        return sweep(start + correction.reshape(size.shape) * size, reward)

    def _from_losses(self, value: Floats) -> Floats | float:
        """The rate of losses, times the value just after one."""
        if self._after_loss is None:
            return 0.0
        return np.asarray(self.household.loss_rate * (self._after_loss @ value.T).T)

    def _size(self, value: Floats) -> Floats:
        """The magnitude of each value, kept away from zero where log utility changes sign."""
        if self.household.utility.is_nearly_log:
            return np.abs(value) + 1 / self.household.rho
        return np.abs(value)

    def _neighbour_rates(self, consumption: Floats) -> tuple[Floats, Floats]:
        drift = self.income - consumption
        variance = self.variance[1:-1]
        behind, ahead, inner = self.spacing[:-1], self.spacing[1:], drift[:, 1:-1]
        up, down = np.zeros((2, *drift.shape))
        for rate, sign, near, far in ((up, 1, ahead, behind), (down, -1, behind, ahead)):
            speed = sign * inner
            central = np.maximum(variance + speed * far, 0) / (near + far)
            excess = speed * near - variance
            one_sided = speed - sign * excess * self.half_curvature
            rate[:, 1:-1] = np.where(excess > 0, one_sided, central) / near
        up[:, 0] = self.variance[0] / self.spacing[0] ** 2
        # The top of the grid is no wall of the model's, so households only drift away from it.
        down[:, -1] = np.maximum(-drift[:, -1], 0) / self.spacing[-1]
        return up, down

    def _best_consumption(self, value: Floats) -> Floats:
        household, variance = self.household, self.variance[1:-1]
        slope = np.diff(value) / self.spacing
        behind, ahead = self.spacing[:-1], self.spacing[1:]
        backward, forward = slope[:, :-1], slope[:, 1:]
        central = (ahead * backward + behind * forward) / (behind + ahead)
        diffusion = variance * (forward - backward) / (behind + ahead)
        income, most = self.income[:, 1:-1], self.most[:, 1:-1]
        # Between these levels of consumption the differences are central.
        low, high = income - variance / ahead, income + variance / behind

        bend = self.half_curvature
        best = np.zeros_like(income)
        best_hamiltonian = np.full_like(income, -np.inf)
        for marginal, extra, least, greatest in (
            (central, diffusion, low, high),
            (forward * (1 - ahead * bend), variance * bend * forward, 0.0, low),
            (backward * (1 + behind * bend), variance * bend * backward, high, most),
        ):
            greatest = np.minimum(greatest, most)
            possible = (greatest > 0) & (least <= greatest)
            if not possible.any():
                continue
            choice = np.where(
                possible, np.clip(household.utility.demand(marginal), least, greatest), most
            )
            hamiltonian = household.utility(choice) + (income - choice) * marginal + extra
            better = possible & (hamiltonian > best_hamiltonian)
            best[better], best_hamiltonian[better] = choice[better], hamiltonian[better]

        top = np.clip(household.utility.demand(slope[:, -1]), self.income[:, -1], self.most[:, -1])
        return np.column_stack([self.most[:, 0], best, top])


@compiled
def _discounted(up: Floats, down: Floats, leaving: Floats, flow: Floats) -> Floats:
    """Solve leaving·V = flow + up·(V₊ − V) + down·(V₋ − V).

    This is the Thomas algorithm without subtraction. LAPACK's version loses `leaving` beside
    rates of order 1/Δk², and values here can span twenty orders of magnitude.
    """
    value, onward = np.empty_like(flow), np.empty_like(flow)
    lost = carried = 0.0
    for i in range(flow.size):
        loss = leaving[i] + down[i] * lost
        inverse = 1 / (loss + up[i])
        carried = (flow[i] + down[i] * carried) * inverse
        value[i], onward[i], lost = carried, up[i] * inverse, loss * inverse
    for i in range(flow.size - 2, -1, -1):
        value[i] += onward[i] * value[i + 1]
    return value


def _interpolation(grid: Floats, points: Floats, cubic: Flags) -> sparse.csr_array:
    """Lagrange weights from the grid to the points: on four nodes where `cubic`, else on two."""
    first = np.clip(np.searchsorted(grid, points) - 2, 0, grid.size - 4)
    columns = first[:, None] + np.arange(4)
    nodes = grid[columns]
    left = np.clip(np.searchsorted(grid, points) - 1, 0, grid.size - 2)[:, None]
    used = cubic[:, None] | (columns == left) | (columns == left + 1)
    weights = used.astype(float)
    for shift in (1, 2, 3):
        other = np.roll(nodes, shift, axis=1)
        factor = (points[:, None] - other) / (nodes - other)
        weights *= np.where(np.roll(used, shift, axis=1), factor, 1)
    starts = np.arange(0, weights.size + 1, 4)
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), (points.size, grid.size))
