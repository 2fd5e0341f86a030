"""How long one household takes to get somewhere, in a solved model or any diffusion."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from .base.arrays import Floats
from .base.errors import InputError
from .base.validation import number, times
from .markov.absorption import Absorption, kramers_years
from .markov.diffusion import State, locate
from .markov.targets import Target, basin_of
from .process import Model, Process, Start, warn_if_rough


@dataclass(frozen=True, kw_only=True, eq=False)
class Passage:
    """A first passage, from the backward equation.

    Attributes
    ----------
    years
        The mean time. It is infinite ("never") if the target may never be reached, or if the
        mean is above 1e100 years.
    error
        The change in `years` since a grid of half the size: one to three times its error.
    """

    years: float
    error: float
    _absorptions: tuple[Absorption, Absorption] = field(repr=False)
    _start: Start = field(repr=False)

    def survival(self, years: Iterable[float]) -> Floats:
        """The share of households that have not yet arrived, after each of `years`."""
        wanted = times(years)
        fine, coarse = (
            np.minimum(
                [moment.mass.sum() for moment in absorption.survivors(self._start, wanted)], 1
            )
            for absorption in self._absorptions
        )
        warn_if_rough("survival", float(np.abs(fine - coarse).max(initial=0)))
        return np.asarray(fine)


def passage(model: Model, target: Target | str, *, start: Start | None = None) -> Passage:
    """The first passage from `start` (default: the trap) to a `Target` or a regime.

    For passage by noise alone, pass `solution.diffusion.within(regime)` as the model.
    """
    process, origin = _focused(model, start, target)
    fine, *rough = (Absorption(c, target) for c in (process.chain, process.coarser, process.halved))
    years, others = fine.mean_years(origin), [other.mean_years(origin) for other in rough]
    error = max(0.0 if other == years else abs(other - years) for other in others)
    if 0 < years < np.inf:
        warn_if_rough("this time", error / years)
    return Passage(years=years, error=error, _absorptions=(fine, rough[0]), _start=origin)


def chance(
    model: Model, target: Target | str, *, before: Target | str, start: Start | None = None
) -> float:
    """The chance of reaching `target` before another target, from `start` (default: the trap)."""
    process, origin = _focused(model, start, target, before)
    fine, coarse = (
        Absorption(chain, target, before).chance_of_first(origin)
        for chain in (process.chain, process.coarser)
    )
    warn_if_rough("this chance", abs(fine - coarse) / (max(fine, coarse) or 1))
    return fine


def kramers(model: Model, wealth: float, *, start: State | None = None) -> float | None:
    """Kramers' approximation to the mean years to `wealth` by noise alone, in the start's regime.

    It is None where drift carries households there, with no well to climb out of.
    """
    process = Process(model)
    origin, diffusion = process.start(start), process.diffusion
    if not isinstance(origin, State):
        raise InputError("Kramers' approximation starts from one State, not a distribution.")
    from_wealth, regime = locate(diffusion, origin)
    level = number("wealth", wealth, at_least=diffusion.grid[0], at_most=diffusion.grid[-1])
    fine = diffusion.within(diffusion.regimes[regime])
    return kramers_years(Process(fine).chain, from_wealth, level)


def basin(model: Model, state: State) -> Target:
    """The basin of attraction that holds `state`: its regime, between the nearest repellers."""
    return basin_of(Process(model).diffusion, state)


def _focused(model: Model, start: Start | None, *targets: Target | str) -> tuple[Process, Start]:
    origin = Process(model).start(start)
    levels = [
        k for t in targets if isinstance(t, Target) for k in (t.above, t.below) if k is not None
    ]
    return Process(model, [*levels, origin.wealth] if isinstance(origin, State) else levels), origin
