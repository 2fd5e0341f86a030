"""The one description of a process that the forward equation, simulator and checks share."""

import graphlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats, frozen
from ..base.errors import InputError
from ..base.validation import number, one_of

MOST_REGIMES = 100


class State(NamedTuple):
    """Where a household is.

    Parameters
    ----------
    wealth
        Its level of wealth.
    regime
        Its regime's name, which may be left out where there is only one.

    Examples
    --------
    >>> from povertytrap import pde
    >>> pde.State(10.0, "W")
    State(wealth=10.0, regime='W')
    """

    wealth: float
    regime: str | None = None


@dataclass(frozen=True, kw_only=True)
class Stopping:
    """In `regime`, on touching [threshold, until], pay `cost` and move to `destination`.

    Parameters
    ----------
    regime, destination
        The names of the regime that is left, and of the one that is entered.
    threshold, until
        The least and the most wealth at which the rule applies; by default there is no most.
        With a `threshold` of minus infinity, it applies at or below `until`.
    cost
        Wealth that is paid on moving; none by default. A negative cost is a gain.

    Examples
    --------
    >>> from povertytrap import pde
    >>> rule = pde.Stopping(regime="W", threshold=5, destination="H", cost=2)
    >>> walk = pde.Diffusion(
    ...     grid=[0, 10], drift=[[0, 0], [0, 0]], sigma=1, regimes=["W", "H"], stopping=[rule]
    ... )
    >>> print(f"{pde.passage(walk, 'H', start=pde.State(0, 'W')).years:.1f}")  # 5² / σ²
    25.0
    """

    regime: str
    threshold: float
    destination: str
    cost: float = 0.0
    until: float = math.inf

    def __post_init__(self) -> None:
        number("cost", self.cost)
        if self.threshold != -math.inf:
            number("threshold", self.threshold)
        if self.until != math.inf:
            number("until", self.until, at_least=self.threshold)


@dataclass(frozen=True, kw_only=True, eq=False)
class Diffusion:
    """A regime-switching diffusion, dk = μ_r(k) dt + σ dW, reflected at both ends of the grid.

    Parameters
    ----------
    grid
        Increasing levels of wealth, not necessarily evenly spaced.
    drift
        μ in wealth per year on the grid, one row per regime, and linear between nodes.
    sigma
        Standard deviation of the noise in wealth over one year. Only the simulator accepts zero.
    rates
        Poisson rates per year from the row's regime to the column's. The diagonal may be zero or
        minus the row's sum. By default no regime jumps.
    regimes
        The regimes' names; "0", "1", ... by default.
    stopping
        `Stopping` rules: regime changes set off by wealth, of which there are none by default.
        Where two rules overlap, the first applies.

    Examples
    --------
    >>> from povertytrap import pde
    >>> switching = pde.Diffusion(
    ...     grid=[0, 10], drift=[[1, -4], [3, -2]], sigma=1, rates=[[0, 0.1], [0.3, 0]]
    ... )
    >>> print(switching.regimes, pde.stationary(switching).shares.round(2))
    ('0', '1') [0.75 0.25]
    """

    grid: Floats
    drift: Floats
    sigma: float
    rates: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    regimes: Sequence[str] = ()
    stopping: Sequence[Stopping] = ()

    def __post_init__(self) -> None:
        grid = _finite("grid", self.grid)
        if grid.ndim != 1 or grid.size < 2 or np.any(np.diff(grid) <= 0):
            raise InputError("grid must be a strictly increasing list of two or more numbers.")
        drift = np.atleast_2d(_finite("drift", self.drift))
        if drift.ndim != 2 or drift.shape[1] != grid.size or not 0 < len(drift) <= MOST_REGIMES:
            raise InputError(
                f"drift needs one row of {grid.size} values for each of at most {MOST_REGIMES} "
                f"regimes, but has shape {drift.shape}."
            )
        regimes = tuple(self.regimes) or tuple(str(index) for index in range(len(drift)))
        if not len(regimes) == len({r for r in regimes if isinstance(r, str)}) == len(drift):
            raise InputError(
                f"regimes needs {len(drift)} different names, as text: one for each row of drift."
            )
        stopping = [self.stopping] if isinstance(self.stopping, Stopping) else self.stopping
        for name, value in (
            ("grid", grid),
            ("drift", drift),
            ("sigma", number("sigma", self.sigma, at_least=0)),
            ("rates", _off_diagonal(_finite("rates", self.rates), len(drift))),
            ("regimes", regimes),
            ("stopping", tuple(stopping or ())),
        ):
            object.__setattr__(self, name, value)
        self._check_stopping()

    def __repr__(self) -> str:
        return (
            f"Diffusion(regimes={self.regimes}, sigma={self.sigma:g}, {self.grid.size} nodes on "
            f"[{self.grid[0]:g}, {self.grid[-1]:g}], stopping={self.stopping})"
        )

    def index(self, regime: str | None) -> int:
        """The row of `drift` for the named regime, which may be None if there is only one."""
        if regime is None and len(self.regimes) == 1:
            return 0
        return self.regimes.index(one_of("regime", regime, self.regimes))

    def within(self, regime: str) -> "Diffusion":
        """The named regime held for ever: its drift and the noise, with no jumps or stopping."""
        drift = self.drift[self.index(regime)]
        return Diffusion(grid=self.grid, drift=drift, sigma=self.sigma, regimes=[regime])

    def _check_stopping(self) -> None:
        order: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
        lower, upper = self.grid[0], self.grid[-1]
        slack = 1e-12 * max(abs(lower), abs(upper))
        for rule in self.stopping:
            order.add(self.index(rule.regime), self.index(rule.destination))
            if max(rule.threshold, lower) - rule.cost < lower - slack:
                raise InputError(
                    f"Paying {rule.cost:g} at {rule.threshold:g} would land below the grid, which "
                    f"starts at {lower:g}. Raise the threshold or extend the grid."
                )
            if min(rule.until, upper) - rule.cost > upper + slack:
                raise InputError(
                    f"A cost of {rule.cost:g} would land above the grid. Give the rule an `until`."
                )
        try:
            order.prepare()
        except graphlib.CycleError as error:
            raise InputError(
                "The stopping rules lead round in a circle. Make one of the changes a jump rate."
            ) from error


def locate(diffusion: Diffusion, state: State) -> tuple[float, int]:
    """The wealth and the regime's index of a state that lies within the diffusion."""
    wealth, regime = state
    lower, upper = diffusion.grid[[0, -1]]
    wealth = number("The starting wealth", wealth, at_least=lower, at_most=upper)
    return wealth, diffusion.index(regime)


def _finite(name: str, values: ArrayLike) -> Floats:
    try:
        array = frozen(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers.") from error
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity.")
    return array


def _off_diagonal(rates: Floats, regimes: int) -> Floats:
    if rates.size == 0:
        return frozen(np.zeros((regimes, regimes)))
    if rates.shape != (regimes, regimes):
        raise InputError(f"rates must be {regimes} by {regimes}, but has shape {rates.shape}.")
    jumps = rates - np.diag(np.diag(rates))
    is_generator = np.allclose(np.diag(rates), -jumps.sum(axis=1))
    if np.any(jumps < 0) or (np.diag(rates).any() and not is_generator):
        raise InputError(
            "rates must hold non-negative Poisson rates, not probabilities, with a diagonal of "
            "zeros or of minus each row's sum."
        )
    return frozen(jumps)
