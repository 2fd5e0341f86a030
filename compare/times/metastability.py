"""How long the trap lasts, from the PDE and from simulation side by side."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from ... import pde, simulate
from ...pde.base.display import Displayed, Table, show
from ...pde.base.errors import InputError, NumericalError
from ...pde.markov.absorption import Absorption
from ...pde.markov.chain import Chain
from ...pde.markov.relaxation import mixing_time, relaxation_time
from ...pde.process import Model, Process
from ...simulate.parallel.workers import Progress, Workers
from ...simulate.times.binned import FEWEST_HOUSEHOLDS, MOST_HOUSEHOLDS

if TYPE_CHECKING:
    import pandas as pd

_MIXING_DISTANCE = 0.25
# The step bias is predicted to first order, so a large one is itself in doubt.
_LARGE_BIAS = 0.1


@dataclass(frozen=True, kw_only=True)
class Timing:
    """One quantity by both methods. An infinite time means never.

    `error` estimates the PDE's discretisation error. `step_bias` is the amount by which the
    simulator's time step is predicted to move its estimate; `simulated` covers noise alone.
    """

    key: str
    label: str
    pde: float
    error: float
    step_bias: float | None = None
    simulated: simulate.Interval | None = None
    method: str | None = None
    censored: int | None = None


@dataclass(frozen=True)
class _Route:
    """A first passage to time, and in the end both results, whose survival curves are drawn."""

    key: str
    label: str
    model: Model
    start: pde.State
    target: pde.Target | str
    exact: pde.Passage | None = None
    simulated: simulate.Passage | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Metastability(Displayed):
    """Passage, relaxation and mixing times. Index it by a `Timing`'s key."""

    timings: tuple[Timing, ...]
    notes: tuple[str, ...]
    _routes: tuple[_Route, ...] = field(repr=False)

    def __getitem__(self, key: str) -> Timing:
        return {timing.key: timing for timing in self.timings}[key]

    def summary(self) -> dict[str, Any]:
        """The document that `povertytrap passage --json` prints, where never becomes null."""
        return {timing.key: timing.pde for timing in self.timings} | {
            "never": [timing.key for timing in self.timings if timing.pde == math.inf],
            "timings": {timing.key: dataclasses.asdict(timing) for timing in self.timings},
            "notes": list(self.notes),
        }

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.json_normalize([dataclasses.asdict(timing) for timing in self.timings], sep="_")

    def _tables(self) -> list[Table]:
        header = ["", "PDE", "error"]
        rows = [[t.label, _time(t.pde), show(t.error or None, 1)] for t in self.timings]
        notes = list(self.notes)
        if any(timing.pde == math.inf for timing in self.timings):
            notes.append("Never: not sure to happen, or over 1e100 years on average.")
        if any(timing.simulated for timing in self.timings):
            header += ["simulated", "95% interval", "step bias"]
            for row, timing in zip(rows, self.timings, strict=True):
                row += _simulated_cells(timing)
            notes.append("Intervals cover noise alone. The time step adds the bias shown.")
            if any(timing.method == "ensemble" for timing in self.timings):
                notes.append("* By weighted ensemble: too rare to wait for.")
        return [Table("Metastability, in years", header, rows, notes)]


def metastability(
    model: Model,
    *,
    start: pde.State | None = None,
    target: pde.Target | str | None = None,
    simulated: bool = True,
    households: int = 20_000,
    seed: int = 0,
    steps_per_year: int = 12,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Metastability:
    """The model's standard times or, given a `target`, the passage there from `start`.

    A `Diffusion` needs both. Without `simulated`, only the PDE is used.
    """
    process, workers = Process(model), Workers(threads, progress)
    origin = process.start(start)
    if not isinstance(origin, pde.State):
        raise InputError("start must be one State. For a distribution, use pde.passage.")
    if target is not None:
        routes = [
            _Route(
                "years",
                f"{origin.regime}, k = {origin.wealth:.5g} to {target}",
                model,
                origin,
                target,
            )
        ]
    elif isinstance(model, pde.Solution) and start is None:
        routes = standard_routes(model)
    else:
        raise InputError("Name a target to go with this start, such as a regime.")
    settings = {
        "households": households,
        "seed": seed,
        "steps_per_year": steps_per_year,
        "threads": threads,
    }
    timer = _Timer(
        settings if simulated else None, workers, stages=len(routes) + 3 * (target is None)
    )
    timed = [timer.passage(route) for route in routes]
    timings = [timing for timing, _ in timed]
    if isinstance(model, pde.Solution) and target is None:
        if routes[-1].key == "years_by_noise":
            years = pde.kramers(model, float(model.attractor_H or 0))
            label = "  Kramers' approximation"
            timings.append(
                Timing(key="years_by_kramers", label=label, pde=years or math.nan, error=0)
            )
        timings += [timer.chance(model), timer.relaxation(model), timer.mixing(model)]
    notes = [*timer.notes, *map(_disagreement, timings)]
    if target is not None and timings[0].pde == 0:
        notes.append("The start is already in the target, or enters it at once.")
    if any(abs(timing.step_bias or 0) > _LARGE_BIAS * timing.pde for timing in timings):
        notes.append("A step bias above 10% is only a rough guide. More steps_per_year shrink it.")
    return Metastability(
        timings=tuple(timings), notes=tuple(filter(None, notes)), _routes=tuple(r for _, r in timed)
    )


def standard_routes(solution: pde.Solution) -> list[_Route]:
    trap, high = solution.trap, solution.attractor_H
    routes = [
        _Route("years_L_to_H", "L to H", solution, trap, "H"),
        _Route("years_W_to_H", "W to H", solution, pde.State(trap.wealth, "W"), "H"),
        _Route("years_H_to_L", "H to L", solution, pde.State(high or trap.wealth, "H"), "L"),
    ]
    if high is not None and high > trap.wealth:
        in_L, label = solution.diffusion.within("L"), "L to H's attractor by noise"
        routes.append(_Route("years_by_noise", label, in_L, trap, pde.Target(above=high)))
    return routes


class _Timer:
    """Measures one quantity after another, by the PDE and, given settings, by simulation."""

    def __init__(self, settings: dict[str, Any] | None, workers: Workers, *, stages: int) -> None:
        self.settings, self.notes = settings, list[str]()
        self._stages = (workers.part(n / stages, (n + 1) / stages) for n in range(stages))

    def passage(self, route: _Route) -> tuple[Timing, _Route]:
        exact = pde.passage(route.model, route.target, start=route.start)
        timing = Timing(key=route.key, label=route.label, pde=exact.years, error=exact.error)
        if self.settings is None:
            return timing, dataclasses.replace(route, exact=exact)
        found = simulate.passage(route.model, route.target, start=route.start, **self._next())
        stepped = Absorption(self._stepped(route.model), route.target).mean_years(route.start)
        timing = dataclasses.replace(
            timing,
            step_bias=stepped - exact.years,
            simulated=found.years,
            method=found.method,
            censored=found.censored,
        )
        return timing, dataclasses.replace(route, exact=exact, simulated=found)

    def chance(self, solution: pde.Solution) -> Timing:
        start = pde.State(solution.trap.wealth, "W")
        return self._timing(
            "chance_opportunity_used",
            "chance that W signals in time",
            solution,
            lambda chain: Absorption(chain, "H", "L").chance_of_first(start),
            lambda **settings: simulate.chance(solution, "H", before="L", start=start, **settings),
        )

    def relaxation(self, solution: pde.Solution) -> Timing:
        simulated = partial(_with_enough_households, simulate.relaxation_years, solution)
        return self._timing("relaxation_years", "relaxation", solution, relaxation_time, simulated)

    def mixing(self, solution: pde.Solution) -> Timing:
        return self._timing(
            "mixing_years",
            "mixing from the trap, to 1/4",
            solution,
            lambda chain: mixing_time(chain, chain.mass(solution.trap), _MIXING_DISTANCE),
            partial(
                _with_enough_households, simulate.mixing_years, solution, distance=_MIXING_DISTANCE
            ),
        )

    def _timing(
        self,
        key: str,
        label: str,
        model: Model,
        on_chain: Callable[[Chain], float],
        by_simulation: Callable[..., simulate.Interval],
    ) -> Timing:
        process = Process(model)
        exact = on_chain(process.chain)
        timing = Timing(
            key=key, label=label, pde=exact, error=abs(on_chain(process.coarser) - exact)
        )
        if self.settings is None:
            return timing
        try:
            found = by_simulation(**self._next())
        except NumericalError as error:
            self.notes.append(f"{label.capitalize()}: {error}")
            return timing
        bias = on_chain(self._stepped(model)) - exact
        return dataclasses.replace(timing, step_bias=bias, simulated=found, method="direct")

    def _next(self) -> dict[str, Any]:
        return {**(self.settings or {}), "progress": next(self._stages).report}

    def _stepped(self, model: Model) -> Chain:
        return Process(model).stepped((self.settings or {})["steps_per_year"])


def _with_enough_households(
    estimator: Callable[..., simulate.Interval], model: Model, *, households: int, **settings: Any
) -> simulate.Interval:
    """The bins of relaxation and mixing need more households than a passage does."""
    return estimator(
        model, households=min(max(households, FEWEST_HOUSEHOLDS), MOST_HOUSEHOLDS), **settings
    )


def _disagreement(timing: Timing) -> str:
    found, bias = timing.simulated, timing.step_bias or 0.0
    if found is None or not math.isfinite(found.value):
        return ""
    slack = found.high - found.low + timing.error + abs(bias)
    if abs(found.value - timing.pde - bias) <= slack + 1e-9 * timing.pde < math.inf:
        return ""
    return (
        f"{timing.label}: the methods DISAGREE. The steps may be too long, or a detour too rare "
        "to simulate may dominate the mean."
    )


def _time(years: float, digits: int = 5) -> str:
    return "never" if years == math.inf else show(years, digits)


def _simulated_cells(timing: Timing) -> list[str]:
    found = timing.simulated
    if found is None:
        return ["", "", ""]
    if found.low == math.inf:
        return ["never", "", ""]
    interval = f"{show(found.low, 4)} to {show(found.high, 4)}"
    bias = f"{(timing.step_bias or 0) / timing.pde:+z.1%}" if 0 < timing.pde < math.inf else ""
    return [
        show(found.value, 4) + "*" * (timing.method == "ensemble"),
        f"over {show(found.low, 4)}" if found.high == math.inf else interval,
        bias,
    ]
