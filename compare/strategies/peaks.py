"""Strategies that look for twin peaks: in one cross-section, and in the long run of transitions."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...pde.base.arrays import Flags, Floats
from ...pde.base.errors import InputError
from ..surveys.heaps import shares_the_top
from ..surveys.observations import Observations
from .bootstrap import resampled_sums
from .strategy import LEVEL, Verdict

_BINS, _DRAWS, _STATES = 256, 199, 10


def bimodality(data: Observations) -> Verdict:
    """Silverman's test, on each household's first interview, rescaled to one wave's mean wealth.

    Its statistic is the least bandwidth at which a kernel density has one mode. Modes count only
    within the central 96%, since one outlier would otherwise make its own.
    """
    first = np.flatnonzero(np.diff(data.household, prepend=-1))
    first = first[~_is_top_coded(data)[first]]
    wealth, weight, wave = data.numbers["wealth"][first], data.weight[first], data.wave[first]
    if np.unique(wave).size > 1:
        means = _wave_means(data)
        wealth = wealth * means[wave[0]] / means[wave]
    lower, upper = np.quantile(wealth, [0.02, 0.98]) if first.size >= 20 else (0, 0)
    if lower == upper:
        raise InputError("needs 20 households with different wealth")
    edges = lower + (upper - lower) * np.linspace(-0.5, 1.5, _BINS + 1)
    shares = np.histogram(wealth, edges, weights=weight)[0]
    shares /= shares.sum()
    narrow, wide = 0.5, _BINS / 4
    for _ in range(12):
        middle = (narrow * wide) ** 0.5
        narrow, wide = (middle, wide) if _modes(shares, middle) > 1 else (narrow, middle)

    # Draw from that smoothed density, shrunk back to the sample's variance.
    bins = np.arange(_BINS)
    mean = shares @ bins
    stretch = (1 + wide**2 / (shares @ (bins - mean) ** 2)) ** 0.5
    null = np.interp(mean + (bins - mean) * stretch, bins, gaussian_filter1d(shares, wide))
    size = round(weight.sum() ** 2 / (weight**2).sum())
    draws = np.random.default_rng(0).multinomial(size, null / null.sum(), _DRAWS)
    p_value = (1 + np.sum(_modes(draws.astype(float), wide) > 1)) / (1 + _DRAWS)
    bandwidth = wide * (edges[1] - edges[0])
    return Verdict(bool(p_value <= LEVEL), {"p_value": p_value, "bandwidth": bandwidth})


def quah(data: Observations) -> Verdict:
    """Transitions between eight equally wide classes of wealth relative to its wave's mean.

    Each tail is a class too, but no peak, since it is wider than the rest.
    """
    relative, ends = data.numbers["wealth"] / _wave_means(data)[data.wave], data.ends
    lower, upper = np.quantile(relative, [0.01, 0.99])
    upper = relative[_is_top_coded(data)].min(initial=upper)
    if lower >= upper:
        raise InputError("needs wealth that differs between households")
    edges = np.linspace(lower, upper, _STATES - 1)
    state = np.searchsorted(edges, relative, side="right")
    move = state[ends - 1] * _STATES + state[ends]
    sums = resampled_sums(data.household[ends], move, _STATES**2, data.weight[None, ends])
    counts = sums.reshape(-1, _STATES, _STATES)
    matrix, limit = _transitions(counts)
    inner = limit[:, 1:-1]
    left, right = np.maximum.accumulate(inner, 1), np.maximum.accumulate(inner[:, ::-1], 1)[:, ::-1]
    has_valley = (np.minimum(left, right) - inner).max(axis=1) > 1e-6
    details = {
        "share_of_draws": has_valley[1:].mean(),
        "edges": edges,
        "matrix": matrix[0],
        "ergodic": limit[0],
    }
    return Verdict(bool(has_valley[0] and has_valley[1:].mean() >= 1 - LEVEL), details)


def heaping(data: Observations) -> str | None:
    """A caveat for peaks that were found, if many rows have one and the same wealth."""
    values, counts = np.unique(data.numbers["wealth"][~_is_top_coded(data)], return_counts=True)
    if counts.max() < max(5, counts.sum() / 100):
        return None
    return (
        f"wealth is exactly {values[counts.argmax()]:.10g} in {counts.max():,} rows. Such heaps, "
        "as from rounding or a borrowing limit, make peaks of their own."
    )


def _wave_means(data: Observations) -> Floats:
    totals = np.bincount(data.wave, data.weight * data.numbers["wealth"])
    if totals.min() <= 0:
        raise InputError("needs positive mean wealth at every wave")
    return np.asarray(totals / np.bincount(data.wave, data.weight))


def _is_top_coded(data: Observations) -> Flags:
    """Such rows would make a peak of their own."""
    return shares_the_top(data.numbers["wealth"], data.wave)


def _modes(shares: Floats, width: float) -> Floats:
    smooth = gaussian_filter1d(shares, width, mode="constant", truncate=6)
    rises = np.diff(smooth[..., _BINS // 4 - 3 : 3 * _BINS // 4 + 3]) > 0
    return np.asarray(1.0 + np.sum(~rises[..., :-1] & rises[..., 1:], axis=-1))


def _transitions(counts: Floats) -> tuple[Floats, Floats]:
    """Transition matrices, and where they take the sample's own distribution in the long run."""
    origins = counts.sum(axis=2, keepdims=True)
    shares = np.swapaxes(origins, 1, 2) / origins.sum(axis=1, keepdims=True)
    # A class that was entered but never seen to be left leads back to the whole sample.
    matrix = np.where(origins > 0, counts / np.where(origins > 0, origins, 1), shares)
    restart = 1e-9
    system = np.swapaxes(np.eye(_STATES) - (1 - restart) * matrix, 1, 2)
    return matrix, np.linalg.solve(system, restart * np.swapaxes(shares, 1, 2))[:, :, 0]
