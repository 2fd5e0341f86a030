"""Running a check and judging it."""

import math
from collections.abc import Iterator
from os import PathLike

from ...pde.base.errors import InputError
from ...pde.base.validation import whole_number
from ...pde.markov.distribution import Distribution
from ...pde.process import Model, Process, Start
from ...simulate.parallel.cluster import Client
from ...simulate.parallel.workers import Progress, Workers
from ...simulate.settings import checked_tables
from . import claimed
from .density_file import read_density
from .forecast import Forecasts, forecasts
from .outcome import Check, Run, Test, Verdict
from .rows import Row, flow_rows, passage_rows, path_rows, stationary_rows
from .sample import Sample, run
from .schedule import Schedule, schedule

FALSE_ALARM_RATE = 0.01
# A run that could miss a gap this wide in the distribution function decides nothing.
_WIDEST_LIMIT = 0.03
_MOST_HOUSEHOLDS = 2 * 10**7


def check(
    model: Model,
    *,
    density: Distribution | str | PathLike[str] | None = None,
    households: int = 100_000,
    years: float | None = None,
    start: Start | None = None,
    seed: int = 0,
    steps_per_year: int = 12,
    threads: int | None = None,
    client: Client | None = None,
    progress: Progress | None = None,
) -> Check:
    """Simulate households from one start, and test them against the forward equation.

    Parameters
    ----------
    model
        A solved model, or a `pde.Diffusion` of your own.
    density
        A stationary density computed elsewhere, or a file that holds one, to test in place of ours.
        Paths over time, regime changes and passages are then not tested.
    households, years
        The size of the run. By default it lasts until the start is forgotten; if that takes over
        50,000 years, it may be cut short. Under about 5,000 households, it cannot pass.
    start
        A state or a distribution. The default is the trap; a `Diffusion` needs one given.
    seed, steps_per_year
        The simulation's random seed, and its number of time steps in a year.
    threads, client
        How many threads to use (default: one a core), or a Dask client.
    progress
        A function that is called with the share of the work done, from 0 to 1.

    Returns
    -------
    Check
        The verdict and every comparison. It is true only if the verdict is "pass".

    Examples
    --------
    >>> from povertytrap import compare, pde
    >>> solution = pde.solve(pde.Parameters.preset("fast-turnover"))
    >>> result = compare.check(solution, households=10_000)
    >>> result.verdict, result.years
    ('pass', 210.0)
    """
    process, workers = Process(model), Workers(threads, progress, client)
    households = whole_number("households", households, at_least=2, at_most=_MOST_HOUSEHOLDS)
    checked_tables(process.diffusion, steps_per_year, seed)
    if isinstance(density, str | PathLike):
        density = read_density(density, tuple(process.diffusion.regimes))
    if density is not None:
        if not isinstance(density, Distribution):
            raise InputError("density must be a pde.Distribution, or the path of a file.")
        density = claimed.in_order(density, tuple(process.diffusion.regimes))
        claimed.repaired(density)  # Refuses an empty density now, not after the run.
    plan = schedule(
        process,
        process.start(start),
        households=households,
        years=years,
        steps_per_year=int(steps_per_year),
    )
    all_three = forecasts(process, plan)
    sample = run(process.diffusion, plan, households=households, seed=seed, workers=workers)
    return judge(sample, all_three, plan, seed=int(seed), density=density)


def judge(
    sample: Sample,
    all_three: Forecasts,
    plan: Schedule,
    *,
    seed: int,
    density: Distribution | None = None,
) -> Check:
    if density is None:
        stationary = all_three.exact.stationary
        rows = [
            *stationary_rows(sample, all_three, stationary),
            *path_rows(sample, all_three, plan),
            *flow_rows(sample, all_three),
            *passage_rows(sample, all_three, plan),
        ]
    else:
        stationary = claimed.repaired(density)
        rows = [*claimed.validity_rows(density), *stationary_rows(sample, all_three, stationary)]
    # Bonferroni's bound holds however the rows depend on each other.
    tests = tuple(_test(row, FALSE_ALARM_RATE / len(rows)) for row in rows)
    verdict, reasons = _verdict(tests, list(_doubts(tests, sample.households, all_three, plan)))
    differs = any(not test.passed and test.group in ("density", "shares") for test in tests)
    return Check(
        verdict=verdict,
        reasons=reasons,
        tests=tests,
        differences=claimed.differences(sample, stationary) if differs else (),
        false_alarm_rate=FALSE_ALARM_RATE,
        households=sample.households,
        years=plan.years,
        steps_per_year=plan.steps_per_year,
        seed=seed,
        _run=Run(
            stationary, "PDE" if density is None else "yours", sample, all_three.exact.chain, plan
        ),
    )


def _test(row: Row, level: float) -> Test:
    comparison = row.comparison
    limit = float(comparison.chance(level) + row.allowance)
    passed = bool(abs(comparison.simulated - comparison.pde) <= limit)
    return Test(
        group=row.group,
        name=row.name,
        simulated=float(comparison.simulated),
        pde=float(comparison.pde),
        error=comparison.error,
        allowance=float(row.allowance),
        limit=limit,
        passed=passed,
        note="" if passed else comparison.note,
    )


def _doubts(
    tests: tuple[Test, ...], households: int, all_three: Forecasts, plan: Schedule
) -> Iterator[str]:
    """Why passing every test would not be enough."""
    exact = all_three.exact
    left = exact.snapshots[-1].distance(exact.stationary)
    grid_error = all_three.halved.stationary.distance(exact.stationary)
    overall = next(test for test in tests if test.name == "KS, all")
    if left > 0.5 / math.sqrt(households) + grid_error and plan.years < plan.needed_years:
        yield (
            f"The run is too short: forgetting the start takes {plan.needed_years:,g} years, and "
            f"it lasted {plan.years:,g}. Ask for that many years."
        )
    elif overall.allowance > _WIDEST_LIMIT / 2:
        yield (
            "The steps or the grid are too coarse: they could hide a gap of "
            f"{overall.allowance:.2g} in the distribution function. Run check with more "
            "steps_per_year, or refine the grid."
        )
    elif overall.limit > _WIDEST_LIMIT:
        needed = (
            households
            * ((overall.limit - overall.allowance) / (_WIDEST_LIMIT - overall.allowance)) ** 2
        )
        yield (
            f"The run is too small: it could miss a gap of {overall.limit:.2g} in the distribution "
            f"function. Use at least {1000 * math.ceil(1.1 * needed / 1000):,} households."
        )


def _verdict(tests: tuple[Test, ...], doubts: list[str]) -> tuple[Verdict, tuple[str, ...]]:
    failed = [test for test in tests if not test.passed]
    if failed:
        notes = [f"{t.note[0].upper()}{t.note[1:]}." for t in failed if t.group == "validity"]
        return "fail", (f"{len(failed)} of {len(tests)} tests fail.", *notes, *doubts)
    if doubts:
        return "undecided", tuple(doubts)
    return "pass", (
        f"All {len(tests)} tests agree. When both sides are right, at most "
        f"{FALSE_ALARM_RATE:.0%} of seeds fail.",
    )
