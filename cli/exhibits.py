"""What `run` shows besides its check. Drawing holds the GIL, so this has a process of its own.

Figures come back as bytes, so that ending that process leaves no file half-written.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from .. import compare, pde, simulate
from ..compare import figures
from ..simulate.parallel.machine import available_cores
from ..simulate.parallel.pools import Submit, on_processes
from .folder import FIGURE_ENDINGS

# By figure and ending.
Drawn = dict[str, dict[str, bytes]]


class Exhibits(NamedTuple):
    years_to_H: float
    passage: "compare.Metastability"
    estimates: "compare.Estimates"
    drawn: Drawn


def of_the_model(parameters: pde.Parameters, *, seed: int, threads: int | None) -> Exhibits:
    from ..pde.first_passage import years_L_to_H

    solution = pde.solve(parameters)
    years_to_H, times = years_L_to_H(solution), compare.metastability(solution, simulated=False)
    estimates = compare.estimate(simulate.panel(solution, truth=True, seed=seed, threads=threads))
    estimates.summary()  # It keeps its table of households, which takes a moment.
    years = int(min(max(10 * years_to_H, 50), 2000))
    lives = simulate.panel(solution, households=4, years=years, start="trap", seed=seed)
    drawn = _drawn(
        paths=(lives, solution), survival=(times,), drifts=(solution,), mpc_curve=(estimates,)
    )
    return Exhibits(years_to_H, times, estimates, drawn)


def of_the_check(check: "compare.Check") -> Drawn:
    return _drawn(densities=(check,), shares_over_time=(check,))


def _drawn(**subjects: tuple[object, ...]) -> Drawn:
    from ..compare.figures.style import rendered

    return {
        name: rendered([partial(getattr(figures, name), *each)], FIGURE_ENDINGS)
        for name, each in subjects.items()
    }


@contextmanager
def second_process(threads: int | None, warn: Callable[[str], None]) -> Iterator[Submit]:
    """It takes functions of no arguments. Their warnings are passed on with their results."""
    if (threads or available_cores()) == 1:
        yield lambda task: task
        return

    def result(wait: Callable[[], tuple[Any, list[str]]]) -> Any:
        value, caveats = wait()
        for caveat in caveats:
            warn(caveat)
        return value

    with on_processes(_with_warnings, 1) as (submit, _):
        yield lambda task: partial(result, submit(task))


def _with_warnings(task: Callable[[], Any]) -> tuple[Any, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pde.AccuracyWarning)
        return task(), [str(each.message) for each in caught]
