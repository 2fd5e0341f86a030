"""A grant or a lasting change of parameters, against the same households left alone."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ... import pde
from ...pde.base.arrays import Floats, Integers, interpolate_rows
from ...pde.base.display import Displayed, Table, show
from ...pde.base.errors import InputError, warn
from ...pde.base.validation import number, whole_number
from ...pde.markov.distribution import quantiles
from ...pde.model.primitives import jump_rates
from ...simulate.cohort import id_array
from ...simulate.kernel.tables import Tables
from ...simulate.parallel.chunks import Chunks
from ...simulate.parallel.workers import Progress, Workers
from ...simulate.settings import checked_tables, whole_steps
from .arms import OUTCOMES, Arm, utility_steps

_MOST_STEPS, _MOST_NODES = 200_000, 20_000
# Effects below this are held to the absolute accuracy of one this large.
_SMALL_EFFECT = 0.01


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Experiment(Displayed):
    """Everything is per household of the chosen group, which is `group_share` of the population.

    Attributes
    ----------
    effects
        By year and outcome: `control`, `treated` and `effect` from the forward equation, with the
        effect's `error` from the grid; then the `simulated` effect and its `se`.
    outlay
        The grant, plus any cut in φ paid as a subsidy on every upgrade, discounted at ρ. It is NaN
        if another parameter changes, since the model puts no price on those. Nobody is taxed to
        pay for it, and a rise in φ counts as revenue.
    welfare, simulated_welfare, welfare_se
        The lasting proportional rise in consumption that would be worth as much to the group.
    values
        For each arm, the value function, simulated discounted utility, and whether they agree.
    """

    effects: pd.DataFrame
    group_share: float
    outlay: float
    welfare: float
    simulated_welfare: float
    welfare_se: float
    values: pd.DataFrame

    def summary(self) -> dict[str, Any]:
        """The document that `povertytrap transfer --json` prints."""
        return vars(self) | {
            "effects": self.effects.to_dict("records"),
            "values": self.values.to_dict("index"),
        }

    def _tables(self) -> list[Table]:
        years = self.effects["year"].unique()
        rows = []
        for year in years[np.unique(np.linspace(0, years.size - 1, 7).round().astype(int))]:
            now = self.effects[self.effects["year"] == year].set_index("outcome")
            cells = [
                cell
                for _, row in now.loc[["wealth", "consumption", "share_H"]].iterrows()
                for cell in (
                    _rounded(row["effect"]),
                    f"{_rounded(row['simulated'])} ({_rounded(row['se'], 1)})",
                )
            ]
            rows.append([show(year, 3), *cells])
        notes = [
            f"Outlay: {show(self.outlay, 4)} for each of them."
            if not math.isnan(self.outlay)
            else "Outlay: the model gives this change no price.",
            f"Welfare: {self.welfare:.3%} of consumption; simulated {self.simulated_welfare:.3%} "
            f"({self.welfare_se:.3%}).",
            *(
                f"Value, {arm}: {show(row['value'])}; simulated utility {show(row['simulated'])} "
                f"({show(row['se'], 1)}): {'agrees' if row['agrees'] else 'DISAGREES'}."
                for arm, row in self.values.iterrows()
            ),
        ]
        header = ["year", "wealth", "simulated", "consumption", "simulated", "share H", "simulated"]
        return [
            Table(
                f"Effects on {show(100 * self.group_share, 3)}% of households (standard errors)",
                header,
                rows,
                notes,
            )
        ]


def transfer(
    solution: pde.Solution,
    *,
    grant: float = 0.0,
    change: Mapping[str, float] | None = None,
    to: pde.Target | str | None = None,
    years: float = 200,
    households: int = 20_000,
    seed: int = 0,
    steps_per_year: int = 12,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Experiment:
    """Follow a group from the stationary distribution after an unexpected grant, change, or both.

    Parameters
    ----------
    grant
        Wealth that each household of the group receives once.
    change
        Parameters that change for good, such as `{"phi": 8}`. Households reoptimise at once.
    to
        The group, by its state at year 0: a regime or a `pde.Target`. By default, everyone.
    """
    if not isinstance(solution, pde.Solution):
        raise InputError(
            f"transfer takes the result of pde.solve(), not {type(solution).__name__}."
        )
    grant, old = number("grant", grant, at_least=0), solution.parameters
    new = old.replace(**(change or {}))
    if not grant and not change:
        raise InputError("Give a grant, or a change of parameters, or both.")
    if (new.gamma, new.rho) != (old.gamma, old.rho):
        raise InputError(
            "Welfare cannot be compared across preferences. Sweep gamma or rho instead."
        )
    group, share = _group(solution, to)
    lifted = dataclasses.replace(group, grid=group.grid + grant)
    if new.k_min > quantiles(lifted, 1e-6):
        raise InputError("That k_min leaves households below it. Add a grant that lifts them past.")
    arms = Arm(solution, group), Arm(_solution_with_room(solution, new, lifted), lifted)

    tables = [checked_tables(arm.solution.diffusion, steps_per_year, seed) for arm in arms]
    last = whole_steps("years", number("years", years, above=0), steps_per_year)
    for steps, remedy in ((last, "years"), (utility_steps(old, steps_per_year), "1/rho")):
        if steps > _MOST_STEPS:
            raise InputError(
                f"That takes over {_MOST_STEPS:,} steps. Lower {remedy} or steps_per_year."
            )
    waves = np.unique(np.round(last * np.linspace(0, 1, 31) ** 2).astype(np.int64))
    households = whole_number("households", households, at_least=100, at_most=10**8)
    work = partial(
        _simulated_sums, arms=arms, tables=tables, waves=waves, steps_per_year=steps_per_year
    )
    mean, square = (
        sum(Workers(threads, progress).map(work, Chunks(range(0, households, 10_000))), np.zeros(1))
        / households
    )
    error = np.sqrt(np.maximum(square - mean**2, 0) / (households - 1))

    control, treated, grid_error = _expected_paths(arms, waves / steps_per_year)
    index = pd.MultiIndex.from_product(
        [waves / steps_per_year, OUTCOMES], names=["year", "outcome"]
    )
    columns = {
        "control": control,
        "treated": treated,
        "effect": treated - control,
        "error": grid_error,
        "simulated": mean[3:],
        "se": error[3:],
    }
    values = _values(arms, mean[:2], error[:2], steps_per_year)
    simulated = _equivalent(old, *values["simulated"])
    return Experiment(
        effects=pd.DataFrame(columns, index=index).reset_index(),
        group_share=share,
        outlay=grant + _subsidy(old, new, arms[1]),
        welfare=_equivalent(old, *values["value"]),
        simulated_welfare=simulated,
        welfare_se=(1 + simulated) * float(error[2]),
        values=values,
    )


def _group(solution: pde.Solution, to: pde.Target | str | None) -> tuple[pde.Distribution, float]:
    if to is None:
        return solution.distribution, 1.0
    target = to if isinstance(to, pde.Target) else pde.Target(to)
    lower = max(solution.grid[0], -math.inf if target.above is None else target.above)
    upper = min(solution.grid[-1], math.inf if target.below is None else target.below)
    grid = np.union1d(np.clip(solution.grid, lower, upper), [lower, upper])
    density = interpolate_rows(grid, solution.grid, solution.density)
    if target.regime is not None:
        density *= np.eye(3)[:, [solution.diffusion.index(target.regime)]]
    share = float(np.trapezoid(density, grid).sum()) if lower < upper else 0.0
    if share < 1e-12:
        raise InputError(f"In the long run, nobody is in the group {target}. Choose another.")
    return dataclasses.replace(solution.distribution, grid=grid, density=density / share), share


def _solution_with_room(
    solution: pde.Solution, new: pde.Parameters, start: pde.Distribution
) -> pde.Solution:
    """Under the new parameters, on a grid that reaches well above where the treated start."""
    changed = solution if new == solution.parameters else pde.solve(new, nodes=solution.nodes)
    room = 1.3 * float(quantiles(start, 1 - 1e-9))
    return (
        changed
        if room <= changed.grid[-1]
        else pde.solve(new.replace(k_max=room), nodes=solution.nodes)
    )


def _expected_paths(arms: tuple[Arm, Arm], years: Floats) -> tuple[Floats, Floats, Floats]:
    """Control, treated, and the change in their difference since a grid half as fine.

    A solution's grid suits where households rest, and may be coarse where the treated travel.
    """
    fineness, nodes = 1, max(arm.solution.grid.size for arm in arms)
    control, treated = (arm.expected_paths(years, 1 / 2) for arm in arms)
    while True:
        coarse = treated - control
        control, treated = (arm.expected_paths(years, fineness) for arm in arms)
        error = np.abs(treated - control - coarse)
        change = float(np.max(error / (np.abs(treated - control).max(axis=0) + _SMALL_EFFECT)))
        fineness *= 2
        if change <= 0.01 or fineness * nodes > _MOST_NODES:
            break
    if change > 0.01:
        warn(
            f"Halving the grid changes an effect from the forward equation by {change:.1%} of its "
            "peak. See the column `error`, and prefer the simulated effects."
        )
    return control.ravel(), treated.ravel(), error.ravel()


def _simulated_sums(
    chunk: range,
    *,
    arms: tuple[Arm, Arm],
    tables: list[Tables],
    waves: Integers,
    steps_per_year: int,
) -> Floats:
    """Sums and sums of squares: each arm's utility less its value, log welfare, then the effects.

    Both arms have the same ids and seed, and so the same shocks.
    """
    (control, first), (treated, second) = (
        arm.simulate(table, id_array(chunk), waves, steps_per_year)
        for arm, table in zip(arms, tables, strict=True)
    )
    welfare = second / arms[1].worth() - first / arms[0].worth()
    rows = np.vstack([first, second, welfare, (treated - control).reshape(-1, len(chunk))])
    return np.array([rows.sum(axis=1), np.square(rows).sum(axis=1)])


def _values(arms: tuple[Arm, Arm], gap: Floats, error: Floats, steps_per_year: int) -> pd.DataFrame:
    value, worth = np.transpose([(arm.value(), arm.worth()) for arm in arms])
    # The time step may cost as much as a year's consumption changing by a hundredth each step.
    agrees = np.abs(gap) <= 4 * error + 0.01 * worth / steps_per_year
    if not agrees.all():
        message = "Simulated utility does not match the value function. Raise steps_per_year."
        warn(message)
    columns = {"value": value, "simulated": value + gap, "se": error, "agrees": agrees}
    return pd.DataFrame(columns, index=["control", "treated"])


def _equivalent(p: pde.Parameters, before: float, after: float) -> float:
    if p.gamma == 1:
        return math.expm1(p.rho * (after - before))
    return math.expm1(math.log(after / before) / (1 - p.gamma)) if after / before > 0 else math.nan


def _subsidy(old: pde.Parameters, new: pde.Parameters, treated: Arm) -> float:
    others = new.replace(phi=old.phi, k_max=old.k_max, lambda_WL=old.lambda_WL)
    if others != old or not np.array_equal(jump_rates(new), jump_rates(old)):
        return math.nan
    return (old.phi - new.phi) * treated.discounted_upgrades()


def _rounded(effect: float, digits: int = 3) -> str:
    return show(round(effect, 5) + 0.0, digits)
