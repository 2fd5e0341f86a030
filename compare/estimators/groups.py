"""Estimates by quantile of wealth, or by the values of a column."""

import itertools

import numpy as np
import pandas as pd

from ...pde.base.arrays import Floats
from ...pde.base.display import show
from ...pde.base.errors import InputError
from ..surveys.observations import Observations
from .definitions import APC_LABELS, MPC_ESTIMATORS, Grouping, apc, true_mpc
from .regression import Fits

MOST_GROUPS = 1000


def by_wealth(data: Observations, quantiles: int) -> Grouping:
    """Weighted quantiles. A pair goes by its mean wealth, which its change does not select on."""
    wealth, levels = data.numbers["wealth"], np.linspace(0, 1, quantiles + 1)
    weights = None if np.ptp(data.weight) == 0 else data.weight
    edges = np.unique(np.quantile(wealth, levels, weights=weights, method="inverted_cdf"))
    edges = np.repeat(edges, 2) if edges.size == 1 else edges
    names = [f"{show(low, 4)} to {show(high, 4)}" for low, high in itertools.pairwise(edges)]
    rows, pairs = (np.searchsorted(edges[1:-1], k) for k in (wealth, data.midpoint(wealth)))
    return Grouping(rows, pairs, names)


def by_column(data: Observations, column: str) -> Grouping:
    """A pair goes by its earlier wave, so a household that changes group loses no difference."""
    codes, names = data.categories[column]
    if len(names) > MOST_GROUPS:
        raise InputError(
            f"{column} has {len(names):,} different values, and the limit is {MOST_GROUPS:,} "
            "groups. Group by a coarser column, or ask for the table of households."
        )
    if codes.max() < 0:
        raise InputError(f"{column} is blank in every row that is used. Group by another column.")
    labels = [
        np.format_float_positional(name, trim="-") if isinstance(name, np.floating) else str(name)
        for name in (np.asarray(names) if pd.api.types.is_float_dtype(names.dtype) else names)
    ]
    return Grouping(codes, codes[data.ends - 1], labels)


def group_table(data: Observations, grouping: Grouping, by_wave: bool) -> pd.DataFrame:
    """One row for each estimator and group, with the group's mean wealth."""
    count, parts = len(grouping.names), []
    weight, weighted = (
        np.bincount(grouping.rows + 1, w, count + 1)[1:]
        for w in (data.weight, data.weight * data.numbers["wealth"])
    )
    wealth = weighted / np.where(weight > 0, weight, np.nan)

    def add(name: str, fits: Fits, truth: Floats) -> None:
        columns = {
            "estimate": fits.estimate,
            "se": fits.se,
            "truth": truth,
            "rows": fits.rows,
            "households": fits.households,
        }
        parts.append(
            pd.DataFrame({"group": grouping.names, "wealth": wealth, "estimator": name} | columns)[
                weight > 0
            ]
        )

    for name, estimator in MPC_ESTIMATORS.items():
        if (regression := estimator.build(data, by_wave)) is not None:
            group = (grouping.pairs if estimator.in_differences else grouping.rows)[regression.used]
            add(
                f"mpc.{name}",
                regression.by_group(group, count),
                true_mpc(data, name, regression, grouping),
            )
    for name in APC_LABELS if "income" in data.numbers else ():
        add(f"apc.{name}", *apc(data, name, grouping))
    return pd.concat(parts, ignore_index=True)
