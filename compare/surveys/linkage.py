"""Whether a panel is one: its ids link the waves, and its wealth was measured at each."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .observations import Observations

_FEW_LINKED = 0.25
_MOST_PAIRS = 200_000
STILL = 0.9


def linkage_caveats(data: Observations) -> Iterator[str]:
    seen = np.bincount(data.household)
    if data.wave.max() > 0 and seen.size >= 20 and (seen > 1).mean() < _FEW_LINKED:
        yield (
            f"Only {np.sum(seen > 1):,} of {seen.size:,} households are seen twice, so all that "
            "follows households rests on those. If the survey is a panel, its ids may change "
            "between waves: name the one that lasts with --id."
        )
    if (share := share_unmoved(data)) > 0.5:
        yield (
            f"wealth does not move in {share:.0%} of pairs of waves, but for a factor that all "
            "share. If it was measured once or carried forward, keep the waves that measured it."
        )
    yield from _strangers(data)


def share_unmoved(data: Observations) -> float:
    """Among pairs of waves with any wealth, those that it leaves as it was, or as re-priced."""
    pairs = _pairs(data).query("before != 0 or after != 0")
    ratio = pairs["after"] / pairs["before"]
    common = ratio.groupby(pairs["wave"]).transform("median")
    is_unmoved = (ratio == 1) | np.isclose(ratio, common, rtol=1e-5, atol=0)
    return float(is_unmoved.mean()) if len(pairs) >= 10 * pairs["wave"].nunique() > 0 else 0.0


def _strangers(data: Observations) -> Iterator[str]:
    """In real panels the rank of wealth has a correlation of 0.4 or more with the wave before."""
    for wave, pairs in _pairs(data).groupby("wave"):
        if len(pairs) >= 200 and (ranks := pairs[["before", "after"]].rank()).std().all():
            correlation = ranks["before"].corr(ranks["after"])
            if correlation + 2 / np.sqrt(len(pairs)) < 0.2:
                yield (
                    f"Wealth in {data.wave_name(int(str(wave)))} is unrelated to the same id's at "
                    f"the wave before (a rank correlation of {correlation:.2f} over "
                    f"{len(pairs):,} pairs). If ids were given anew, they join different "
                    "households: name the one that lasts with --id."
                )
                return


def _pairs(data: Observations) -> pd.DataFrame:
    ends, wealth = data.ends[:_MOST_PAIRS], data.numbers["wealth"]
    return pd.DataFrame(
        {"wave": data.wave[ends], "before": wealth[ends - 1], "after": wealth[ends]}
    )
