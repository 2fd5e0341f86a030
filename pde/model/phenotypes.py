"""The paper's five phenotypes, defined so that every household has exactly one."""

import math

import numpy as np

from ..base.arrays import Floats, Integers
from .parameters import H, W

PHENOTYPES = (
    "hand-to-mouth",
    "structurally trapped",
    "frustrated aspirant",
    "decaying rentier",
    "successful signaler",
)
HAND_TO_MOUTH, TRAPPED, ASPIRANT, RENTIER, SIGNALER = range(5)


def trapped_range(attractor: float, k_star: float | None) -> tuple[float, float]:
    """L is hand-to-mouth below this range, and a decaying rentier above it.

    The paper's k < 2 becomes a fifth of the attractor, so that it scales. A rentier is above k*,
    and also above the attractor, or else nothing would be decaying.
    """
    return attractor / 5, max(k_star or math.inf, attractor)


def phenotype(bounds: tuple[float, float], wealth: Floats, regime: Integers) -> Integers:
    """Indices into PHENOTYPES, given the `trapped_range`."""
    cases = [regime == H, regime == W, wealth < bounds[0], wealth > bounds[1]]
    return np.select(cases, [SIGNALER, ASPIRANT, HAND_TO_MOUTH, RENTIER], TRAPPED)
