"""Strategies that read consumption: the paper's signature, and an Euler-equation test."""

import numpy as np

from ...pde.base.arrays import Flags
from ...pde.base.errors import InputError
from ..estimators.definitions import Grouping, apc, first_difference, instrumented
from ..estimators.households import HIGH_APC, HIGH_MPC
from ..surveys.observations import Observations
from .bootstrap import line_terms, lines, resampled_sums
from .strategy import Z_ONE_SIDED, Verdict, column


def low_mpc(data: Observations) -> Verdict:
    """By the IV where households have four waves in a row, and otherwise by first differences."""
    column(data, "consumption")
    has_four = np.any(data.follows[2:] & data.follows[1:-1] & data.follows[:-2])
    regression = instrumented(data) if has_four else first_difference(data)
    fits = regression.by_group(_poorer_half(data)[data.ends][regression.used] - 1, 1)
    mpc, se = float(fits.estimate[0]), float(fits.se[0])
    if np.isnan(se):
        raise InputError("needs wealth that changes between successive waves")
    return Verdict(mpc + Z_ONE_SIDED * se < HIGH_MPC, {"mpc": mpc, "mpc_se": se})


def high_apc(data: Observations) -> Verdict:
    column(data, "consumption"), column(data, "income")
    poor = Grouping(_poorer_half(data) - 1, data.ends, ["poor"])
    fits, _ = apc(data, "ratio_of_means", poor)
    ratio, se = float(fits.estimate[0]), float(fits.se[0])
    if np.isnan(se):
        raise InputError("needs several households with positive income")
    return Verdict(ratio - Z_ONE_SIDED * se > HIGH_APC, {"apc": ratio, "apc_se": se})


def signature(data: Observations) -> Verdict:
    mpc, average = low_mpc(data), high_apc(data)
    return Verdict(mpc.found and average.found, mpc.details | average.details)


def euler(data: Observations) -> Verdict:
    """Yearly consumption growth on last wave's log income, apart for the least liquid third."""
    consumption, income, ends = column(data, "consumption"), column(data, "income"), data.ends
    ends = ends[(consumption[ends] > 0) & (consumption[ends - 1] > 0) & (income[ends - 1] > 0)]
    if not ends.size:
        raise InputError("needs positive consumption and income at successive waves")
    growth = np.log(consumption[ends] / consumption[ends - 1]) / (
        data.time[ends] - data.time[ends - 1]
    )
    cover, lagged = data.numbers["wealth"][ends - 1] / income[ends - 1], np.log(income[ends - 1])
    is_liquid = cover > np.quantile(cover, 1 / 3, weights=data.weight[ends], method="inverted_cdf")
    terms = line_terms(lagged - lagged.mean(), growth, data.weight[ends])
    low, high = lines(resampled_sums(data.household[ends], is_liquid.astype(int), 2, terms))[1].T
    if np.isnan(low[0] - high[0]):
        raise InputError("needs income that varies among both the liquid and the illiquid")
    scores = [float(slope[0] / np.nanstd(slope[1:])) for slope in (low, low - high)]
    details = {"slope_low": low[0], "slope_high": high[0], "t_low": scores[0], "t_gap": scores[1]}
    return Verdict(max(scores) < -Z_ONE_SIDED, details)


def _poorer_half(data: Observations) -> np.typing.NDArray[np.int64]:
    """1 for the rows of households whose mean wealth is at or below the median, else 0."""
    wealth = (np.bincount(data.household, data.numbers["wealth"]) / np.bincount(data.household))[
        data.household
    ]
    is_poor: Flags = wealth <= np.quantile(wealth, 0.5, weights=data.weight, method="inverted_cdf")
    return is_poor.astype(np.int64)
