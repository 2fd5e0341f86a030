"""The forward equation's discretisation: a Markov chain on the nodes of a grid.

Finite volumes with exponentially fitted (Scharfetter–Gummel) fluxes conserve mass, keep every
rate positive and are second-order accurate. Each edge of a stopping rule is a node, and whatever
flows into a node where households stop is passed on at once to where they land.
Where there is no noise the fluxes are upwind, and mass can rest on a node.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Integers, cell_widths, interpolate_rows, with_nodes_at
from .diffusion import Diffusion, State, event_rates, locate, noise_rows
from .distribution import Distribution
from .elimination import NEGLIGIBLE_RATE, Elimination


class Chain:
    """A diffusion as rates between states, numbered node by node within each regime.

    With `time_step`, the chain is that of the modified equation, which Euler–Maruyama steps of
    that length follow to second order. Its distance from the plain chain predicts their bias.
    """

    def __init__(
        self, diffusion: Diffusion, grid: Floats | None = None, *, time_step: float = 0.0
    ) -> None:
        self.diffusion = diffusion
        edges = [edge for rule in diffusion.stopping for edge in (rule.threshold, rule.until)]
        self.grid = with_nodes_at(diffusion.grid if grid is None else grid, edges)
        self.drift = interpolate_rows(self.grid, diffusion.grid, diffusion.drift)
        self.noise = interpolate_rows(self.grid, diffusion.grid, noise_rows(diffusion))
        self.size = self.drift.size
        self.regime, self.node = np.divmod(np.arange(self.size), self.grid.size)
        self.wealth = self.grid[self.node]
        self.time_step = time_step

        destination, cost = self._stopping_by_state()
        self.stops = destination != self.regime
        self._settle, self._stops_made = self._stopping_moves(destination, cost)
        self._up, self._down, self._peclet = self._neighbour_rates()
        self._moves = _between_neighbours(self._up, self._down) + self._jumps()
        self.rates = sparse.csr_array(self._moves @ self._settle)

    @cached_property
    def elimination(self) -> Elimination:
        return Elimination(self.rates)

    def mass(self, start: State | Distribution) -> Floats:
        """A start as a share of households in each state, once any stopping is done."""
        if not isinstance(start, Distribution):
            wealth, regime = locate(self.diffusion, start)
            placed = self._split(np.array([regime]), np.array([wealth])).toarray()[0]
        else:
            faces = np.concatenate([[-np.inf], (self.grid[1:] + self.grid[:-1]) / 2, [np.inf]])
            start.require_within(self.grid[0], self.grid[-1])
            placed = np.zeros(self.drift.shape)
            rows = [self.diffusion.index(regime) for regime in start.regimes]
            placed[rows] = np.diff(interpolate_rows(faces, start.grid, start.cumulative))
        return np.asarray(placed.ravel() @ self._settle)

    def distribution(self, mass: Floats) -> Distribution:
        density = mass.reshape(self.drift.shape) / cell_widths(self.grid)
        return Distribution(grid=self.grid, density=density, regimes=tuple(self.diffusion.regimes))

    def long_run(self, mass: Floats) -> Floats:
        """Where `mass` ends up: its distribution at an exponential time with a vast mean.

        No node is singled out to normalise by, so none needs to carry mass.
        """
        exits = np.full(self.size, NEGLIGIBLE_RATE)
        rough = self.elimination.factor(exits).occupation(mass)
        rates = sparse.csr_array(self.rates + self._flux_correction(rough) @ self._settle)
        time_spent = self.elimination.factor(exits, rates).occupation(mass)
        limit = time_spent / time_spent.sum()
        return np.where(limit > 1e-100, limit, 0.0)

    def regime_changes(self, time_spent: Floats) -> Floats:
        """The expected number of changes from each regime to each, given time spent by state."""
        regimes = len(self.drift)
        stops = (time_spent @ self._moves @ self._stops_made).reshape(regimes, regimes)
        by_node = time_spent.reshape(regimes, -1)
        if self.diffusion.rates.ndim == 2:
            return np.asarray(by_node.sum(axis=1)[:, None] * self.diffusion.rates + stops)
        return np.asarray(np.einsum("rn,ern->re", by_node, self._event_rates[:regimes]) + stops)

    @cached_property
    def _event_rates(self) -> Floats:
        """By event, regime and node."""
        by_event = np.moveaxis(event_rates(self.diffusion), 1, 0)
        return np.array([interpolate_rows(self.grid, self.diffusion.grid, e) for e in by_event])

    def _stopping_by_state(self) -> tuple[Integers, Floats]:
        destination, cost = self.regime.copy(), np.zeros(self.size)
        for rule in reversed(self.diffusion.stopping):
            applies = self.regime == self.diffusion.index(rule.regime)
            applies &= (rule.threshold <= self.wealth) & (self.wealth <= rule.until)
            destination[applies], cost[applies] = self.diffusion.index(rule.destination), rule.cost
        return destination, cost

    def _stopping_moves(
        self, destination: Integers, cost: Floats
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Where each state settles after any stopping, and the changes of regime on the way."""
        landing = self.wealth - cost
        # A simulated household lands at the end of its step: half a step late on average.
        lag = self._split(destination, landing) @ self.drift.ravel() * self.time_step / 2
        once = self._split(destination, landing - self.stops * lag)
        regimes = len(self.drift)
        change = sparse.csr_array(
            (1.0 * self.stops, (np.arange(self.size), self.regime * regimes + destination)),
            shape=(self.size, regimes**2),
        )
        settle, made = once, change
        while (settle @ self.stops.astype(float)).any():
            settle, made = settle @ once, made + settle @ change
        return settle, made

    def _flux_correction(self, stationary: Floats) -> sparse.csr_array:
        """The changes to the rates that keep second order where drift swamps the noise.

        A fitted flux is exact if it is constant between two nodes. Jumps make it vary, and this
        adds the part of that variation which lies between the upwind node and the cell's face.
        """
        mass = stationary.reshape(self.drift.shape)
        flux = self._up * mass[:, :-1] - self._down * mass[:, 1:]
        source = np.diff(flux, prepend=0, append=0) / cell_widths(self.grid)
        reach = np.abs(self._peclet) * _upwind_shift(self._peclet) * np.diff(self.grid)
        with np.errstate(all="ignore"):
            gain = np.nan_to_num(source / mass)
            # Without noise, what enters at an end enters on the point, and not across its cell.
            gain[:, [0, -1]] *= self.noise[:, [0, -1]] > 0
            up = np.clip(reach * gain[:, :-1], -self._up / 2, self._up / 2)
            down = np.clip(reach * gain[:, 1:], -self._down / 2, self._down / 2)
        return _between_neighbours(up * (self._peclet > 0), down * (self._peclet < 0))

    def _neighbour_rates(self) -> tuple[Floats, Floats, Floats]:
        """The rates up and down across each face between nodes, and its Péclet number."""
        spacing, widths = np.diff(self.grid), cell_widths(self.grid)
        drift, diffusivity, at_nodes = self._coefficients()
        is_noiseless = diffusivity == 0
        diffusivity = np.where(is_noiseless, 1e-12 * np.abs(drift) * spacing + 1e-100, diffusivity)
        peclet = drift * spacing / diffusivity
        # The drift varies within a cell, and what counts is its value upwind of the face.
        variation = _upwind_shift(peclet) * np.diff(at_nodes) * spacing / diffusivity
        conductance = diffusivity / spacing * np.clip(1 - variation, 0.5, 1.5)
        up, down = (
            np.where(is_noiseless, np.maximum(speed, 0), conductance * _bernoulli(against)) / width
            for speed, against, width in (
                (at_nodes[:, :-1], -peclet, widths[:-1]),
                (-at_nodes[:, 1:], peclet, widths[1:]),
            )
        )
        stops = self.stops.reshape(self.drift.shape)
        # Without noise, households only approach a point where their drift dies out.
        faint = 1e-13 * np.abs(self.drift).max(axis=1, keepdims=True)
        up *= ~(is_noiseless & stops[:, 1:] & (self.drift[:, 1:] <= faint))
        down *= ~(is_noiseless & stops[:, :-1] & (self.drift[:, :-1] >= -faint))
        return up * ~stops[:, :-1], down * ~stops[:, 1:], peclet

    def _coefficients(self) -> tuple[Floats, Floats, Floats]:
        """The flux is v p − D p′, with D = σ²/2 and v = μ − D′: v and D at faces, v at nodes."""
        spacing, dt = np.diff(self.grid), self.time_step
        faces = self.grid[:-1] + spacing / 2
        drift, diffusivity = _at_faces(self.drift), _at_faces(self.noise) ** 2 / 2
        rise = np.diff(self.noise**2 / 2) / spacing
        at_nodes = self.drift - _at_nodes(rise)
        if not dt:
            return drift - rise, diffusivity, at_nodes
        # Clipped, because the expansion in dt·μ′ fails at the drift's steepest points.
        stiffness = np.clip(dt * np.diff(self.drift) / spacing, -0.5, 0.5)
        bend = np.gradient(stiffness, faces, axis=1)
        stepped = drift * (1 - stiffness / 2) + diffusivity * bend / 2
        # With Milstein's term, varying noise changes D by dt (D′²/2 − μD′ − DD″)/2 more.
        change = (
            dt / 2 * (rise**2 / 2 - drift * rise - diffusivity * np.gradient(rise, faces, axis=1))
        )
        change = np.clip(change, -diffusivity / 4, diffusivity / 4)
        stepped -= rise * (1 - stiffness) + np.gradient(change, faces, axis=1)
        at_nodes -= (self.noise == 0) * self.drift * _at_nodes(stiffness) / 2
        return stepped, diffusivity * (1 - stiffness) + change, at_nodes

    def _jumps(self) -> sparse.csr_array:
        """A simulated household keeps its old drift until the end of its step, hence the lags."""
        moving, half = (
            np.where(self.stops.reshape(self.drift.shape), 0, self.drift),
            self.time_step / 2,
        )
        landings = [
            self._split(
                np.full(self.size, destination),
                self.wealth - (moving[destination] - self.drift).ravel() * self.time_step / 2,
            )
            for destination in range(len(self.drift))
        ]
        for jump in self.diffusion.jumps:
            late = np.interp(
                self.wealth + self.drift.ravel() * half, self.diffusion.grid, np.asarray(jump.to)
            )
            lag = self._split(self.regime, late) @ moving.ravel() * half
            landings.append(self._split(self.regime, late - lag))
        jumps = sparse.csr_array((self.size, self.size))
        for rates, landing in zip(self._event_rates, landings, strict=True):
            jumps += sparse.diags_array(rates.ravel() * ~self.stops) @ landing
        return jumps

    def _split(self, regime: Integers, wealth: Floats) -> sparse.csr_array:
        """One row per point, sharing it between the nodes on either side."""
        left = np.clip(np.searchsorted(self.grid, wealth) - 1, 0, self.grid.size - 2)
        share = np.clip((wealth - self.grid[left]) / np.diff(self.grid)[left], 0, 1)
        columns = (regime * self.grid.size + left)[:, None] + np.arange(2)
        weights = np.column_stack([1 - share, share])
        split = sparse.csr_array(
            (weights.ravel(), columns.ravel(), np.arange(0, weights.size + 1, 2)),
            shape=(wealth.size, self.size),
        )
        split.eliminate_zeros()
        return split


def _at_faces(rows: Floats) -> Floats:
    return (rows[:, 1:] + rows[:, :-1]) / 2


def _at_nodes(rows: Floats) -> Floats:
    return _at_faces(np.pad(rows, ((0, 0), (1, 1)), mode="edge"))


def _between_neighbours(up: Floats, down: Floats) -> sparse.csr_array:
    bands = np.pad([up, down], ((0, 0), (0, 0), (0, 1))).reshape(2, -1)[:, :-1]
    return sparse.csr_array(sparse.diags_array(bands, offsets=[1, -1]))


def _upwind_shift(peclet: Floats) -> Floats:
    """How far upwind of a face its flux is set, in cells and per unit of Péclet number."""
    size = np.maximum(np.abs(peclet), 1e-3)
    return (0.5 - (1 - _bernoulli(size)) / size) / size


def _bernoulli(x: Floats) -> Floats:
    """x / (eˣ − 1)."""
    with np.errstate(over="ignore"):
        return np.asarray(np.divide(x, np.expm1(x), out=np.ones_like(x), where=x != 0))
