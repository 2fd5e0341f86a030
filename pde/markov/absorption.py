"""First passage on a chain: mean times, survival, and which target comes first."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..base.arrays import with_nodes_at
from ..base.errors import InputError, warn
from .chain import Chain
from .diffusion import State
from .distribution import Distribution
from .elimination import LONGEST_YEARS, NEGLIGIBLE_RATE, Elimination
from .resting import is_noiseless_somewhere
from .targets import Target, ending_at
from .transient import Evolution, Moment

# A climb in Φ below which Kramers' approximation was seen to miss by over 10%.
_SHALLOW_WELL = 5


class Absorption:
    """A chain that households leave on reaching any of the targets."""

    def __init__(self, plain: Chain, *targets: Target | str) -> None:
        diffusion = plain.diffusion
        self.chain = Chain(ending_at(diffusion, *targets), plain.grid, time_step=plain.time_step)
        self._live = len(diffusion.regimes) * self.chain.grid.size
        rates = self.chain.rates[: self._live]
        self._elimination = Elimination(sparse.csr_array(rates[:, : self._live]))
        self._first_target = self.chain.regime == len(diffusion.regimes)
        self._to_first = rates @ self._first_target.astype(float)
        self._exits = np.asarray(rates[:, self._live :].sum(axis=1), dtype=np.float64)
        self._factors = self._elimination.factor(self._exits + NEGLIGIBLE_RATE)

    def mean_years(self, start: State | Distribution) -> float:
        """Infinite if the target may never be reached."""
        years = float(self._factors.occupation(self.chain.mass(start)[: self._live]).sum())
        return years if years < LONGEST_YEARS else math.inf

    def chance_of_first(self, start: State | Distribution) -> float:
        """The chance of reaching the first target before any other."""
        mass = self.chain.mass(start)
        later = self._factors.occupation(mass[: self._live]) @ self._to_first
        return min(float(mass[self._first_target].sum() + later), 1.0)

    def survivors(self, start: State | Distribution, years: Sequence[float]) -> list[Moment]:
        """Those who have not yet arrived, at each time."""
        evolution = Evolution(self._elimination, self._exits)
        return evolution.at(self.chain.mass(start)[: self._live], years)


def kramers_years(chain: Chain, wealth: float, level: float) -> float | None:
    """Kramers' small-noise approximation in one regime; None if no well has to be climbed.

    With Φ = −2∫μ/σ², the mean time is ∫e^Φ(y) ∫2e^−Φ(x)/σ² dx dy. Laplace's method takes the inner
    integral at the well, and the outer at the barrier's top, or at the level if that comes first.
    """
    if chain.diffusion.jumps or is_noiseless_somewhere(chain.diffusion):
        raise InputError("Kramers' approximation needs noise, and no jumps in wealth. Use passage.")
    sign = 1.0 if level > wealth else -1.0
    # Mirrored, if need be, so that the level lies above.
    nodes = np.sort(sign * with_nodes_at(chain.grid, [level]))
    nodes = nodes[
        (nodes <= sign * level) & (np.interp(sign * nodes, chain.grid, chain.noise[0]) > 0)
    ]
    if nodes.size < 3:
        return None
    drift = sign * np.interp(sign * nodes, chain.grid, chain.drift[0])
    slope = np.gradient(drift, nodes)
    # A well behind the last repeller is none that the household has to climb out of.
    behind = np.flatnonzero((drift[:-1] < 0) & (drift[1:] >= 0) & (nodes[1:] <= sign * wealth))
    nodes, drift, slope = (a[np.max(behind, initial=-1) + 1 :] for a in (nodes, drift, slope))
    noise = np.interp(sign * nodes, chain.grid, chain.noise[0])
    scaled = drift * (noise[-1] / noise) ** 2
    potential = (
        np.cumsum(np.append(0, -(scaled[1:] + scaled[:-1]) * np.diff(nodes))) / noise[-1] ** 2
    )
    climb = (potential - np.minimum.accumulate(potential)) * (nodes >= sign * wealth)
    top = int(np.argmax(climb))
    well = int(np.argmin(potential[: top + 1]))
    if well in (0, top) or slope[well] >= 0:
        return None
    sigma, in_well = float(noise[top]), float(noise[well])
    over_top = sigma * math.sqrt(math.pi / slope[top]) if slope[top] > 0 else math.inf
    up_slope = sigma**2 / (2 * -drift[top]) if drift[top] < 0 else math.inf
    outer = over_top if top < nodes.size - 1 else min(up_slope, over_top / 2)
    inner = in_well * math.sqrt(math.pi / -slope[well])
    if climb[top] < _SHALLOW_WELL:
        warn(
            "The well is shallow for this much noise, so Kramers' approximation may be off by 10% "
            "or more. Use the exact passage time."
        )
    years = 2 / in_well**2 * outer * inner * math.exp(min(climb[top], 300))
    return years if years < LONGEST_YEARS else math.inf
