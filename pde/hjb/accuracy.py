"""How far a solution may be from the limit of ever finer grids."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ..base.arrays import Floats, interpolate_rows
from .equilibrium import Equilibrium, household_of


@dataclass(frozen=True, kw_only=True)
class DiscretisationError:
    """Estimated errors: absolute, except that `value` and `consumption` are relative.

    Each is the change since a grid of half the size, or a quarter of the change before that if
    larger. At second order this is about three times the true error. It is infinite where
    the grids disagree on whether the thing exists.
    """

    k_star: float
    attractors: float
    repellers: float
    shares: float
    mean_wealth: float
    gini: float
    mpc: float
    apc: float
    value: float
    consumption: float


def estimate_error(levels: Sequence[Equilibrium]) -> DiscretisationError:
    """The error of the last of three or more solutions on doubling grids."""
    latest, earlier = _changes(levels[-2], levels[-1]), _changes(levels[-3], levels[-2])
    errors = {
        name: max(change, earlier[name] / 4 if earlier[name] < np.inf else 0.0)
        for name, change in latest.items()
    }
    errors["k_star"] = max(errors["k_star"], _unresolved_cell(levels[-1]))
    return DiscretisationError(**errors)


def beyond_target(error: DiscretisationError, solution: Equilibrium) -> dict[str, float]:
    """The errors that exceed the default accuracy, which scales with wealth where they do."""
    scale = max(solution.mean_wealth, *(k for points in solution.attractors for k in points), 0)
    target = {
        "k_star": 3e-4 * (solution.k_star or 0),
        "attractors": 1.3e-4 * scale,
        "repellers": 3e-4 * max([scale, *(k for points in solution.repellers for k in points)]),
        "mean_wealth": 1.5e-4 * solution.mean_wealth,
        "value": 1e-4,
        "consumption": 1e-4,
    }
    errors = {field.name: getattr(error, field.name) for field in fields(error)}
    return {name: size for name, size in errors.items() if size > target.get(name, 2e-4)}


def _unresolved_cell(level: Equilibrium) -> float:
    """Where drift squeezes smooth pasting into a few cells, k* is only known to about a cell."""
    if level.k_star is None or level.signaling == "immediate":
        return 0.0
    cell = float(np.interp(level.k_star, level.grid, np.gradient(level.grid)))
    away = -np.interp(level.k_star - 3 * cell, level.grid, level.drift[1])
    return cell if away * cell > 0.1 * household_of(level).noise(level.k_star) ** 2 else 0.0


def _changes(coarse: Equilibrium, fine: Equilibrium) -> dict[str, float]:
    before, after = coarse.summary(), fine.summary()

    def largest(*keys: str) -> float:
        return max(_distance(before[key], after[key]) for key in keys)

    def relative(name: str, floor: float) -> float:
        old: Floats = interpolate_rows(fine.grid, coarse.grid, getattr(coarse, name))
        new: Floats = getattr(fine, name)
        return float(np.sum(fine.distribution.mass * np.abs(old - new) / (np.abs(new) + floor)))

    household = household_of(fine)
    return {
        "k_star": largest("k_star"),
        "attractors": largest("attractors_L", "attractors_W", "attractors_H"),
        "repellers": largest("repellers_L", "repellers_W", "repellers_H"),
        "shares": largest("share_L", "share_W", "share_H"),
        "mean_wealth": largest("mean_wealth"),
        "gini": largest("gini"),
        "mpc": largest("mpc_at_L", "mpc_at_H", "mean_mpc"),
        "apc": largest("apc_at_L", "apc_at_H", "mean_apc"),
        # Log utility's values pass through zero.
        "value": relative("value", 1 / household.rho if household.utility.gamma == 1 else 0),
        "consumption": relative("consumption", 0),
    }


def _distance(before: float | list[float] | None, after: float | list[float] | None) -> float:
    old, new = (np.ravel([] if points is None else points) for points in (before, after))
    return float(np.abs(old - new).max(initial=0)) if old.size == new.size else np.inf
