"""Sets of states that a household may reach, and diffusions that end there."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..base.errors import InputError, warn
from ..base.validation import number
from .diffusion import Diffusion, State, Stopping, locate, noise_rows


@dataclass(frozen=True)
class Target:
    """Being in `regime`, with wealth at or `above` one level and at or `below` another.

    What is left out does not restrict: `Target("H")`, `Target(above=14)`, `Target("L", below=9)`.

    Parameters
    ----------
    regime
        A regime's name; by default any regime.
    above, below
        The least and the most wealth. Together they bound one band.

    Examples
    --------
    >>> from povertytrap import pde
    >>> print(pde.Target("L", below=9))
    L, k <= 9
    """

    regime: str | None = None
    above: float | None = None
    below: float | None = None

    def __post_init__(self) -> None:
        if self.regime is None and self.above is None and self.below is None:
            raise InputError("A target needs a regime, or a level of wealth `above` or `below`.")
        if self.above is not None:
            number("above", self.above)
        if self.below is not None:
            number("below", self.below)
        if self.above is not None and self.below is not None and self.below < self.above:
            raise InputError(
                f"No wealth is both above {self.above:g} and below {self.below:g}. The two levels "
                "bound one band; ask for each side on its own."
            )

    def __str__(self) -> str:
        levels = ((">=", self.above), ("<=", self.below))
        parts = [f"k {sign} {level:.5g}" for sign, level in levels if level is not None]
        return ", ".join(parts if self.regime is None else [self.regime, *parts])


def ending_at(diffusion: Diffusion, *targets: Target | str) -> Diffusion:
    """The diffusion with one more regime for each target, entered on arrival and never left."""
    lower, upper = diffusion.grid[[0, -1]]
    ends, rules = list[str](), list[Stopping]()
    for given in targets:
        target = given if isinstance(given, Target) else Target(given)
        if target.regime is not None:
            diffusion.index(target.regime)
        if target.above is not None and target.above > upper:
            raise InputError(
                f"The target, {target}, lies above the grid, which ends at {upper:g}. "
                "Extend the grid (for the model, raise k_max)."
            )
        if target.below is not None and target.below < lower:
            raise InputError(f"The target, {target}, lies below the barrier at {lower:g}.")
        ends.append(f"<end {len(ends)}>")
        rules += [
            Stopping(
                regime=regime,
                threshold=-math.inf if target.above is None else target.above,
                until=math.inf if target.below is None else target.below,
                destination=ends[-1],
            )
            for regime in (diffusion.regimes if target.regime is None else [target.regime])
        ]
    return Diffusion(
        grid=diffusion.grid,
        drift=np.pad(diffusion.drift, ((0, len(ends)), (0, 0))),
        sigma=np.pad(noise_rows(diffusion), ((0, len(ends)), (0, 0)), mode="edge"),
        rates=np.pad(
            diffusion.rates, [(0, len(ends)), (0, len(ends)), (0, 0)][: diffusion.rates.ndim]
        ),
        regimes=[*diffusion.regimes, *ends],
        stopping=[*rules, *diffusion.stopping],
        jumps=[
            replace(jump, regime=regime)
            for jump in diffusion.jumps
            for regime in (diffusion.regimes if jump.regime is None else [jump.regime])
        ],
    )


def warn_if_between_rows(diffusion: Diffusion, *targets: Target | str) -> None:
    """Where motion dies out, a passage turns on how fast: √k gets there, and k never does."""
    grid, noise = diffusion.grid, noise_rows(diffusion)
    for target in (t for t in targets if isinstance(t, Target)):
        rows = slice(None) if target.regime is None else [diffusion.index(target.regime)]
        for level, side in ((target.below, 1), (target.above, -1)):
            if level is None:
                continue
            # The node at or past the level, and the two that households pass before it.
            last = np.searchsorted(grid, level, "right") - 1 if side > 0 else np.sum(grid < level)
            nodes = last + side * np.arange(3)
            if nodes.min() < 0 or nodes.max() >= grid.size:
                continue
            if (level - grid[last]) / (grid[nodes[1]] - grid[last]) > 0.9:
                continue
            sigma, drift = noise[rows][:, nodes], diffusion.drift[rows][:, nodes]
            motion = np.where(sigma[:, [1]] > 0, sigma, -side * drift)
            near, far = (np.diff(motion) / np.abs(np.diff(grid[nodes]))).T
            if np.any((np.abs(motion[:, 0]) < 1e-6 * motion[:, 1]) & (near > 1.25 * far)):
                warn(
                    f"The drift or noise dies out at wealth {grid[last]:.6g}, beside the target. "
                    "It is taken as linear between nodes, so households never quite get there, "
                    "though in your model they may. This time may be far too long: aim at the "
                    f"next node, {grid[nodes[1]]:.6g}, instead."
                )


def basin_of(diffusion: Diffusion, state: State) -> Target:
    """The stretch of one regime, between repellers, from which drift leads where `state` goes."""
    wealth, regime = locate(diffusion, state)
    grid, drift = diffusion.grid, diffusion.drift[regime]
    cells = np.flatnonzero((drift[:-1] <= 0) & (drift[1:] > 0))
    repellers = grid[cells] - drift[cells] * np.diff(grid)[cells] / np.diff(drift)[cells]
    return Target(
        diffusion.regimes[regime],
        above=max(repellers[repellers <= wealth].tolist(), default=None),
        below=min(repellers[repellers > wealth].tolist(), default=None),
    )
