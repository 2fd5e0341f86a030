"""Where the population goes: the forward equation of a solved model or of any diffusion."""

from collections.abc import Callable, Iterable

from .base.validation import number, times
from .markov.chain import Chain
from .markov.distribution import Distribution
from .markov.relaxation import mixing_time, relaxation_time
from .markov.transient import Evolution
from .process import Model, Process, Start, warn_if_rough


def stationary(model: Model, *, start: Start | None = None) -> Distribution:
    """The stationary distribution; where there are several, the one that `start` leads to."""
    process = Process(model)
    if start is None:
        return process.stationary
    chain = process.chain
    return chain.distribution(chain.long_run(chain.mass(process.start(start))))


def evolve(
    model: Model, years: Iterable[float], *, start: Start | None = None
) -> list[Distribution]:
    """The distribution after each of `years`, from a state or distribution (default: the trap)."""
    process = Process(model)
    wanted, origin = times(years), process.start(start)

    def path(chain: Chain) -> list[Distribution]:
        moments = Evolution(chain.elimination).at(chain.mass(origin), wanted)
        return [chain.distribution(moment.mass) for moment in moments]

    fine, coarse = path(process.chain), path(process.coarser)
    gaps = [a.distance(b) for a, b, time in zip(fine, coarse, wanted, strict=True) if time > 0]
    warn_if_rough("the cumulative shares", max(gaps, default=0))
    return fine


def relaxation_years(model: Model) -> float:
    """One over the slowest rate of decay in the forward equation's spectrum.

    It covers every start, also in a regime that no household enters.
    """
    return _resolved_years(Process(model), relaxation_time)


def mixing_years(model: Model, *, start: Start | None = None, distance: float = 0.25) -> float:
    """The time until `start` (default: the trap) is within `distance` of its limit.

    The distance is total variation: the share of households that would have to be moved.
    """
    process = Process(model)
    distance = number("distance", distance, at_least=1e-6, below=1)
    origin = process.start(start)
    return _resolved_years(process, lambda chain: mixing_time(chain, chain.mass(origin), distance))


def _resolved_years(process: Process, years: Callable[[Chain], float]) -> float:
    fine, coarse = years(process.chain), years(process.coarser)
    if fine != coarse:
        warn_if_rough("this time", 1 - min(fine, coarse) / max(fine, coarse))
    return fine
