"""Whether an estimate hangs on a few values, or on what all households share at a wave."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...pde.base.arrays import Floats, Integers
from ...pde.base.display import show
from ..surveys.observations import Observations
from ..surveys.tails import USUAL_SHARE, typical_size
from .estimates import Estimate, Shift
from .overall import estimate_apc, estimate_mpc

# A value is wild if it lies this many times as far out as nine in ten do: 6.6 σ for a normal.
_WILD = 4
# A shift matters if it is this share of the larger estimate, and two errors.
_LARGE = {"mpc": 0.2, "apc": 0.05}
_BY_WAVE = ("mpc.pooled", "mpc.fixed_effects", "mpc.first_difference")


class _Wild(NamedTuple):
    """Rows, the wildest first, and the item that makes each so."""

    rows: Integers
    items: list[str]


def shifts(data: Observations, found: Mapping[str, Estimate], by_wave: bool) -> Iterator[Shift]:
    """`found` has estimates under keys such as "mpc.pooled"."""

    @cache
    def wild(judge: Callable[[Observations], dict[str, Floats]]) -> _Wild:
        return _wildest(data, judge(data))

    for key, estimate in found.items():
        if key in _JUDGES and not math.isnan(estimate.se) and _is_strong(estimate):
            yield from _without_a_few(data, key, estimate, wild(_JUDGES[key]), by_wave)
    for key in _BY_WAVE if not by_wave and data.wave.any() else ():
        if key in found and _matters(key, found[key], other := _estimate(data, key, True)):
            yield Shift(key, "with wave effects", other.estimate, other.se, 0, "")


def shift_caveats(found: Mapping[str, Estimate], all_shifts: list[Shift]) -> Iterator[str]:
    def moves(some: list[Shift]) -> str:
        return "; ".join(
            f"{s.estimator} from {show(found[s.estimator].estimate, 4)} to {show(s.estimate, 4)}"
            for s in some
        )

    if few := [shift for shift in all_shifts if shift.rows]:
        fewest, most = min(few, key=lambda s: s.rows), max(shift.rows for shift in few)
        count = f"{fewest.rows:,}" + f" to {most:,}" * (most > fewest.rows)
        yield (
            f"A few values decide the estimates. Leaving out {count} of them moves {moves(few)}. "
            f"The wildest: {fewest.examples}. Check them, or give --trim or --winsorise."
        )
    if waves := [shift for shift in all_shifts if not shift.rows]:
        yield (
            f"Wave effects change the answer: {moves(waves)}. Something moved all households at "
            "once, such as prices or a harvest. Give --wave-effects, and --deflator for prices."
        )


def _without_a_few(
    data: Observations, key: str, whole: Estimate, wild: _Wild, by_wave: bool
) -> Iterator[Shift]:
    """The fewest of the wild rows that make nine tenths of the shift that all of them make."""

    @cache
    def without(count: int) -> Estimate:
        kept = np.ones(data.time.size, dtype=bool)
        kept[wild.rows[:count]] = False
        return _estimate(data.among(kept), key, by_wave)

    too_few, enough = 0, wild.rows.size
    if not enough or not _matters(key, whole, last := without(enough)):
        return
    while enough - too_few > max(1, enough // 5):
        middle = (too_few + enough + 1) // 2
        is_near = (
            abs(without(middle).estimate - last.estimate) < abs(whole.estimate - last.estimate) / 10
        )
        too_few, enough = (too_few, middle) if is_near else (middle, enough)
    examples = ", ".join(
        f"{item} {data.numbers[item][row]:.7g} (id {data.household_names[data.household[row]]}, "
        f"{data.wave_name(data.wave[row])})"
        for row, item in zip(wild.rows[: min(enough, 3)], wild.items, strict=False)
    )
    cause, other = f"without {enough:,} wild value{'s' * (enough > 1)}", without(enough)
    yield Shift(key, cause, other.estimate, other.se, enough, examples)


def _estimate(data: Observations, key: str, by_wave: bool) -> Estimate:
    kind, name = key.split(".")
    found = estimate_mpc(data, name, by_wave) if kind == "mpc" else estimate_apc(data, name)
    assert found is not None  # Only estimators that need no further column are judged.
    return found


def _is_strong(estimate: Estimate) -> bool:
    """A weak instrument's estimate moves with anything, and already says so."""
    return estimate.first_stage is None or not estimate.note


def _matters(key: str, one: Estimate, other: Estimate) -> bool:
    gap, size = abs(one.estimate - other.estimate), max(abs(one.estimate), abs(other.estimate))
    # An IV is noisy enough to move by chance when any rows are left out.
    se = (np.maximum if one.first_stage else np.minimum)(one.se, other.se)
    return _is_strong(other) and gap > 2 * se and gap > _LARGE[key[:3]] * size


def _wildest(data: Observations, distances: dict[str, Floats]) -> _Wild:
    """At most one row in a hundred, or five of a small panel."""
    scores = np.zeros((len(distances), data.time.size))
    for row, distance in zip(scores, distances.values(), strict=True):
        if (moved := distance[distance > 0]).size:
            row[:] = distance / np.quantile(moved[:: moved.size // 10**6 + 1], 0.9)
    score = scores.max(axis=0)
    rows = np.flatnonzero(score > _WILD)
    most = max(int(USUAL_SHARE * score.size), min(5, score.size // 20))
    rows = rows[np.argsort(-score[rows] * np.sqrt(data.weight[rows]), kind="stable")][:most]
    return _Wild(rows, [[*distances][index] for index in scores[:, rows[:3]].argmax(axis=0)])


def _from_the_middle(data: Observations, *items: str) -> dict[str, Floats]:
    return {item: np.abs(data.numbers[item] - np.median(data.numbers[item])) for item in items}


def _in_levels(data: Observations) -> dict[str, Floats]:
    return _from_the_middle(data, "wealth", "consumption")


def _in_flows(data: Observations) -> dict[str, Floats]:
    return _from_the_middle(data, "income", "consumption")


def _in_ratios(data: Observations) -> dict[str, Floats]:
    income = data.numbers["income"]
    return {"income": np.abs(data.numbers["consumption"]) / np.where(income > 0, income, np.inf)}


def _within_households(data: Observations) -> dict[str, Floats]:
    """How far each value is from its household's median. Of only two, the odder one is at fault.

    A household that is known to change regime is expected to jump.
    """
    rows, distances = np.bincount(data.household), {}
    pair = np.flatnonzero((rows[data.household[1:]] == 2) & (np.diff(data.household) == 0))
    is_steady = np.ones(rows.size, dtype=bool)
    if regime := data.categories.get("regime"):
        is_steady[data.household[data.ends[data.change(regime.codes) != 0]]] = False
    for item in ("wealth", "consumption"):
        values = data.numbers[item]
        distance = np.abs(
            values - pd.Series(values).groupby(data.household).transform("median").to_numpy()
        )
        if pair.size:
            oddity = np.abs(values / typical_size(values, data.wave) - 1)
            distance[pair + (oddity[pair + 1] < oddity[pair])] = 0
        distances[item] = distance * is_steady[data.household]
    return distances


_JUDGES = {
    "mpc.pooled": _in_levels,
    "mpc.fixed_effects": _within_households,
    "mpc.first_difference": _within_households,
    "mpc.iv": _within_households,
    "apc.ratio_of_means": _in_flows,
    "apc.mean_of_ratios": _in_ratios,
}
