"""How fast a chain forgets where it started."""

import contextlib
import math

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from ..base.arrays import Floats
from ..base.errors import NumericalError
from .chain import Chain
from .elimination import LONGEST_YEARS, NEGLIGIBLE_RATE
from .transient import Evolution


def relaxation_time(chain: Chain) -> float:
    """One over the slowest rate of decay in the spectrum; infinite if some mode never decays."""
    spread = ~chain.stops / np.sum(~chain.stops)
    fastest = float(chain.rates.sum(axis=1).max())
    shift = 1e-9 * fastest
    while shift > 1 / LONGEST_YEARS:
        slowest = _slowest_rate(chain, spread, shift)
        # A rate far below the shift is lost in it, so look again from closer to zero.
        if slowest > 1e-4 * shift:
            return 1 / slowest
        shift *= 1e-6
    return math.inf


def mixing_time(chain: Chain, mass: Floats, distance: float) -> float:
    """The time until `mass` is within `distance` of its limit in total variation."""
    limit = _limit(chain, mass)

    def gap(later: Floats) -> float:
        return float(np.abs(later - limit).sum() / 2)

    evolution, before = Evolution(chain.elimination), None
    for moment in evolution.march(mass, [LONGEST_YEARS]):
        if gap(moment.mass) <= distance:
            break
        before = moment
    else:
        return math.inf
    if before is None:
        return 0.0
    early, late = 0.0, moment.years - before.years
    for _ in range(12):
        middle = (early + late) / 2
        is_mixed = gap(evolution.step(before, middle)[0].mass) <= distance
        early, late = (early, middle) if is_mixed else (middle, late)
    return before.years + (early + late) / 2


def _limit(chain: Chain, mass: Floats) -> Floats:
    """The limit under the chain's own rates, without the flux correction of `long_run`."""
    factors = chain.elimination.factor(np.full(chain.size, NEGLIGIBLE_RATE))
    return factors.occupation(mass * NEGLIGIBLE_RATE)


def _slowest_rate(chain: Chain, spread: Floats, shift: float) -> float:
    factors = chain.elimination.factor(np.full(chain.size, shift))
    limit = _limit(chain, spread)
    # One regime is reversible, and this scaling makes its operator symmetric.
    scale = np.sqrt(np.maximum(limit, 1e-140)) if len(chain.drift) == 1 else np.ones(chain.size)

    def without_limit(mass: Floats) -> Floats:
        return np.asarray(mass * ~chain.stops - limit * mass[~chain.stops].sum())

    def resolvent(scaled: Floats) -> Floats:
        return without_limit(shift * factors.occupation(without_limit(scaled * scale))) / scale

    operator = LinearOperator((chain.size, chain.size), resolvent, dtype=float)
    rates = []
    for seed, tolerance in enumerate((1e-12, 1e-6)):
        start = spread * np.random.default_rng(seed).random(chain.size)
        with contextlib.suppress(ArpackNoConvergence):
            values = eigs(
                operator, k=6, v0=start, tol=tolerance, maxiter=300, return_eigenvectors=False
            )
            # Eigenvalues far below the largest are rounding.
            values = values[np.abs(values) > 1e-6 * np.abs(values).max()]
            rates.append(float(np.min((shift / values - shift).real)))
    # A long drift with little noise leaves false eigenvalues, which move with the tolerance.
    if len(rates) < 2 or abs(rates[0] - rates[1]) > 1e-3 * rates[0] + 1e-4 * shift:
        raise NumericalError(
            "The spectrum is too ill-conditioned for a relaxation time. Use the mixing time."
        )
    return rates[0]
