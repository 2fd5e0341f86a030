"""Some households on their way through time: the Python side of the kernel."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..pde.base.arrays import Floats, Integers
from ..pde.base.errors import InputError
from ..pde.base.memory import remembered
from ..pde.markov.diffusion import Diffusion, State, locate
from ..pde.markov.distribution import Distribution
from .kernel import stepping
from .kernel.events import CHANGE, Households
from .kernel.random import Stream
from .kernel.stepping import WIDTH
from .kernel.tables import Tables
from .parallel.pools import stop_if_cancelled

Ids = NDArray[np.uint64]
_STEPS_BETWEEN_CHECKS = 2**25
_MOST_ROOM = 2**20
_CARRIED = ("id", "wealth", "regime", "alarm")


class Cohort:
    """The wealth and regimes of the households with these ids, at `step`.

    A path depends on the seed and the id alone: not on the other households, nor on where
    `advance` pauses. With `logs`, regime changes are kept until `changes` collects them.
    """

    def __init__(
        self,
        tables: Tables,
        ids: ArrayLike,
        wealth: ArrayLike,
        regime: ArrayLike,
        *,
        step: int = 0,
        logs: bool = False,
    ) -> None:
        self.tables, self.step, self._logs = tables, step, logs
        self._changes: list[NDArray[np.void]] = []
        self._fill(np.asarray(ids, dtype=np.uint64), wealth, regime, np.nan)

    @property
    def ids(self) -> Ids:
        return self._state.id[: self.size]

    @property
    def wealth(self) -> Floats:
        return self._state.wealth[: self.size]

    @property
    def regime(self) -> NDArray[np.uint32]:
        return self._state.regime[: self.size]

    def advance(self, until: int) -> None:
        """Go on to step `until`. Going nowhere still applies the stopping rules."""
        stride = max(_STEPS_BETWEEN_CHECKS // max(self._state.id.size, 1), 1)
        for start in range(self.step, max(until, self.step + 1), stride):
            stop_if_cancelled()
            run = self._run_logged if self._logs else self._run
            run(start, min(start + stride, until))
        self.step = until

    def receive(self, amounts: Floats) -> None:
        """Add to wealth. Whoever is lifted past a threshold stops at once."""
        richest = float(np.max(self.wealth + amounts, initial=-np.inf))
        if richest > self.tables.upper:
            raise InputError(
                f"A transfer lifts a household to {richest:.4g}, above the grid's top at "
                f"{self.tables.upper:g}. Set k_max to {1.5 * richest:.0f} or more."
            )
        self.wealth[:] += amounts
        self.advance(self.step)

    def changes(self) -> NDArray[np.void]:
        """The regime changes since the last call, by household and then in order of time."""
        changes = np.concatenate([np.empty(0, CHANGE), *self._changes])
        self._changes = []
        return changes[np.argsort(changes["index"], kind="stable")]

    def keep(self, kept: NDArray[np.bool_]) -> None:
        """Drop the other households."""
        alarm = self._state.alarm[: self.size]
        self._fill(self.ids[kept], self.wealth[kept], self.regime[kept], alarm[kept])

    def _fill(self, ids: Ids, wealth: ArrayLike, regime: ArrayLike, alarm: ArrayLike) -> None:
        self.size = ids.size
        lanes = -(-ids.size // WIDTH) * WIDTH
        self._state = Households(
            np.empty(lanes, np.uint64),
            np.empty(lanes, np.float64),
            np.empty(lanes, np.uint32),
            np.empty(lanes),
            log=np.empty(0, CHANGE),
            logged=np.zeros(1, np.int64),
        )
        for name, values in zip(_CARRIED, (ids, wealth, regime, alarm), strict=True):
            array = getattr(self._state, name)
            array[: ids.size] = values
            # Spare lanes shadow the last household.
            array[ids.size :] = array[ids.size - 1 : ids.size]

    def _run(self, start: int, stop: int) -> None:
        stepping.advance(self.tables, self._state, start, stop)

    def _run_logged(self, start: int, stop: int) -> None:
        before = {name: getattr(self._state, name).copy() for name in _CARRIED}
        # Most changes are a ring of the clock, or follow one. Unused room costs no memory.
        rings = (stop - start) * self.tables.cumulative_rates[:, -1].max()
        room = min(int(2 * self._state.id.size * (1 + rings)), _MOST_ROOM)
        while True:
            if room > self._state.log.size:
                self._state = self._state._replace(log=np.empty(room, CHANGE))
            self._state.logged[0] = 0
            self._run(start, stop)
            if (logged := int(self._state.logged[0])) <= self._state.log.size:
                break
            room = 2 * logged  # The same steps give the same changes again.
            for name, values in before.items():
                getattr(self._state, name)[:] = values
        log = self._state.log[:logged]
        self._changes.append(log[log["index"] < self.size])


def first_states(
    diffusion: Diffusion, start: State | Distribution, seed: np.uint64, ids: Ids
) -> tuple[Floats, Integers]:
    """Each household's wealth and regime: the state itself, or its own draw from a distribution."""
    if isinstance(start, State):
        wealth, regime = locate(diffusion, start)
        return np.full(ids.size, wealth), np.full(ids.size, regime)
    lower, upper = diffusion.grid[[0, -1]]
    stacked = _stacked_shares(start, lower, upper)
    rank = stepping.uniforms(seed, ids, 0, Stream.START.value)[0] * stacked[-1]
    after = np.searchsorted(stacked, rank)
    row, node = np.divmod(after, start.grid.size)
    short = (stacked[after] - rank) / (stacked[after] - stacked[after - 1])
    drawn = start.grid[node] - short * (start.grid[node] - start.grid[node - 1])
    regimes = np.array([diffusion.index(name) for name in start.regimes])
    return np.clip(drawn, lower, upper), regimes[row]


@remembered
def _stacked_shares(start: Distribution, lower: float, upper: float) -> Floats:
    """The share of households up to each node, with one regime after another."""
    start.require_within(lower, upper)
    cumulative = start.cumulative
    return np.ravel(cumulative + np.append(0, np.cumsum(cumulative[:-1, -1]))[:, None])


def id_array(ids: range) -> Ids:
    return np.arange(ids.start, ids.stop, dtype=np.uint64)
