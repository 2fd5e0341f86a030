"""The time-dependent forward equation, with steps that adapt from seconds to aeons.

With R = (I − hQ/4)⁻¹, a step of length h applies R Σ Lₙ(4)(I − R)ⁿ for n up to 4, where Lₙ are
Laguerre polynomials. That is fourth-order and L-stable, needs one factorisation, and its last term
estimates the error. No linear method above first order is always positive, so what little
undershoots, which is less than the step's error, is set to zero and the mass restored.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.errors import NumericalError
from .elimination import Elimination, Factors

_WEIGHTS = np.array([1, -3, 1, 7 / 3, 1])
_OCCUPATION_WEIGHTS = -np.diff(_WEIGHTS, append=0) / 4
_TOLERANCE = 3e-6
_MOST_STEPS = 50_000


class Moment(NamedTuple):
    """The mass in each state at a time, and the time spent in each until then."""

    years: float
    mass: Floats
    time_spent: Floats


class Evolution:
    """Moves mass forward in time, under a chain's rates and any rates of exit from it."""

    def __init__(self, elimination: Elimination, exits: Floats | float = 0.0) -> None:
        everywhere = np.broadcast_to(exits, elimination.order.shape)

        def factors(step: float) -> Factors:
            return elimination.factor(everywhere + 4 / step)

        self._factors = lru_cache(maxsize=4)(factors)

    def at(self, mass: Floats, years: Sequence[float] | Floats) -> list[Moment]:
        """The moments at the given times, in their order."""
        wanted = {float(time) for time in years}
        found = {m.years: m for m in self.march(mass, sorted(wanted)) if m.years in wanted}
        return [found[float(time)] for time in years]

    def march(self, mass: Floats, stops: Sequence[float]) -> Iterator[Moment]:
        """The start, and the moment after each step. Steps end on each of the rising `stops`."""
        now, length, tries = Moment(0.0, mass, np.zeros_like(mass)), 2.0**-10, 0
        yield now
        for stop in stops:
            while now.years < stop:
                tries += 1
                if tries > _MOST_STEPS + len(stops):
                    raise NumericalError(
                        f"The forward equation was only at year {now.years:.3g} after {tries:,} "
                        "steps. The noise is too small beside the drift; raise sigma."
                    )
                remaining = stop - now.years
                later, error = self.step(now, min(length, remaining))
                if error > _TOLERANCE:
                    length = 2.0 ** math.ceil(math.log2(min(length, remaining)) - 1)
                    continue
                # Lengths are powers of two, so that most steps reuse a factorisation.
                length *= 2 if error < _TOLERANCE / 16 and length <= remaining else 1
                now = later._replace(years=stop) if later.years >= stop * (1 - 1e-14) else later
                yield now

    def step(self, now: Moment, length: float) -> tuple[Moment, float]:
        """The moment `length` later, and the step's error as a share of all households."""
        factors, remainder, terms = self._factors(length), now.mass, []
        for _ in _WEIGHTS:
            terms.append(factors.occupation(remainder) * (4 / length))
            remainder = remainder - terms[-1]
        mass = np.einsum("i,ij", _WEIGHTS, terms)
        spent = now.time_spent + length * np.einsum("i,ij", _OCCUPATION_WEIGHTS, terms)
        positive = np.where(mass > 1e-200, mass, 0.0)
        if positive.any():
            positive *= max(mass.sum(), 0) / positive.sum()
        return Moment(now.years + length, positive, spent), float(np.abs(terms[-1]).sum())
