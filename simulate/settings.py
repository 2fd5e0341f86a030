"""Checks of the settings that every simulation shares."""

import itertools

import numpy as np

from ..pde.base.errors import InputError, warn
from ..pde.base.validation import number, whole_number
from ..pde.markov.diffusion import Diffusion
from .kernel.tables import Tables, tabulate

MOST_STEPS = 2**32 - 1
MOST_HOUSEHOLDS = 10**10


def checked_tables(
    diffusion: Diffusion, steps_per_year: int, seed: int, *, most_change: float = 0.25
) -> Tables:
    """The kernel's tables, with a warning if the step is too long for the drift or the rates."""
    steps_per_year = whole_number("steps_per_year", steps_per_year, at_least=1, at_most=10**6)
    seed = whole_number("seed", seed, at_least=0, at_most=2**64 - 1)
    drift = diffusion.drift
    at_attractors = (drift[:, :-1] > 0) & (drift[:, 1:] <= 0)
    for rule in diffusion.stopping:
        stops = (rule.threshold <= diffusion.grid[1:]) & (diffusion.grid[:-1] <= rule.until)
        at_attractors[diffusion.index(rule.regime)] &= ~stops
    pull = np.max((-np.diff(drift) / np.diff(diffusion.grid))[at_attractors], initial=0)
    pace = max(pull, diffusion.rates.sum(axis=1).max())
    if pace > 1e3 * steps_per_year:
        raise InputError(f"Rates of {pace:.3g} a year need far more steps: raise steps_per_year.")
    if pace > most_change * steps_per_year:
        warn(
            f"The process changes at a rate of {pace:.3g} a year, so {steps_per_year} steps a year "
            f"bias the results. Raise steps_per_year to {5 * pace / most_change:.0f} or more."
        )
    narrowest = _narrowest_corridor(diffusion)
    if narrowest**2 * steps_per_year < 9 * diffusion.sigma**2:
        warn(
            f"One step can span the {narrowest:.3g} between two walls or thresholds, which biases "
            f"the results. Raise steps_per_year to {16 * (diffusion.sigma / narrowest) ** 2:.0f}."
        )
    return tabulate(diffusion, steps_per_year, seed)


def _narrowest_corridor(diffusion: Diffusion) -> float:
    """The least distance between the walls, or between rules that lead to different regimes."""
    gaps = [
        above.threshold - below.until
        for below, above in itertools.permutations(diffusion.stopping, 2)
        if below.regime == above.regime and below.destination != above.destination
        if above.threshold > below.until
    ]
    return min([float(np.ptp(diffusion.grid)), *gaps])


def checked_households(households: int) -> int:
    return whole_number("households", households, at_least=1, at_most=MOST_HOUSEHOLDS)


def whole_steps(name: str, years: float, steps_per_year: int) -> int:
    """A time in years as a number of steps, which must be whole."""
    steps = number(name, years, at_least=0, at_most=MOST_STEPS / steps_per_year) * steps_per_year
    if abs(steps - round(steps)) > 1e-3 or (years > 0 and round(steps) == 0):
        raise InputError(
            f"{name} = {years:g} is not a whole number of steps at {steps_per_year} a year. Use a "
            f"multiple of {1 / steps_per_year:.5g}, or change steps_per_year."
        )
    return round(steps)
