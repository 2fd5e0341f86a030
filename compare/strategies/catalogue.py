"""The built-in strategies, and running them on a user's panel."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ...pde.base.display import Displayed, Table, show
from ...pde.base.errors import InputError
from ...pde.base.validation import one_of
from ..estimators.households import HIGH_APC, HIGH_MPC
from ..surveys.layout import Data, Layout, LayoutSettings
from ..surveys.loading import load
from . import consumption, dynamics, peaks
from .strategy import OnObservations, Strategy, Verdict

_ONE_BASIN = "wealth has no unstable crossing"
_TESTS = {
    "signature": OnObservations(
        consumption.signature, "the poorer half has a high MPC or a low APC"
    ),
    "mpc": OnObservations(consumption.low_mpc, f"the poorer half's MPC is {HIGH_MPC} or more"),
    "apc": OnObservations(consumption.high_apc, f"the poorer half's APC is {HIGH_APC} or less"),
    "euler": OnObservations(consumption.euler, "the illiquid are no more sensitive to past income"),
    "polynomial": OnObservations(dynamics.polynomial, _ONE_BASIN),
    "nonparametric": OnObservations(dynamics.nonparametric, _ONE_BASIN),
    "transfer": OnObservations(dynamics.transfer, "growth after a transfer has no threshold"),
    "bimodality": OnObservations(peaks.bimodality, "wealth has one mode", peaks.heaping),
    "quah": OnObservations(peaks.quah, "the ergodic distribution has one peak", peaks.heaping),
}
STRATEGIES: Mapping[str, Strategy] = MappingProxyType(
    {name: Strategy(test, experiment=name == "transfer") for name, test in _TESTS.items()}
)

Choice = str | Strategy | Callable[[pd.DataFrame], bool | Verdict]


def chosen(given: Choice | Iterable[Choice] | Mapping[str, Choice] | None) -> dict[str, Strategy]:
    """Strategies by name. A function without a given name goes by its own."""
    if given is None:
        return dict(STRATEGIES)
    if isinstance(given, Mapping):
        pairs = [(str(name), choice) for name, choice in given.items()]
    else:
        listed = [given] if isinstance(given, str) or callable(given) else given
        pairs = [(_name(choice), choice) for choice in listed]
    if not pairs:
        raise InputError("Give at least one strategy.")
    for name, count in Counter(name for name, _ in pairs).most_common(1):
        if count > 1:
            raise InputError(f"{count} strategies are named {name!r}. Give each a name of its own.")
    return {name: _strategy(choice) for name, choice in pairs}


def _name(choice: Choice) -> str:
    names = {id(strategy): name for name, strategy in STRATEGIES.items()}
    function = choice.test if isinstance(choice, Strategy) else choice
    return names.get(id(choice)) or getattr(function, "__name__", str(function))


def _strategy(choice: Choice) -> Strategy:
    if not callable(choice):
        return STRATEGIES[one_of("strategy", choice, STRATEGIES)]
    return choice if isinstance(choice, Strategy) else Strategy(choice)


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Displayed):
    """Each built-in strategy's verdict, and for those that could not run, what they need.

    Attributes
    ----------
    verdicts
        A `Verdict` for each strategy that ran, by name. It is true if the null is rejected at 5%.
    skipped
        For each of the others, what it needs.
    dropped
        How many rows were left out, by reason.

    Examples
    --------
    >>> from povertytrap import compare, pde, simulate
    >>> panel = simulate.panel(pde.solve(), households=200, years=5)
    >>> result = compare.diagnose(panel.drop(columns="income"))
    >>> "mpc" in result.verdicts, "apc" in result.skipped
    (True, True)
    """

    verdicts: dict[str, Verdict]
    skipped: dict[str, str]
    dropped: dict[str, int]

    def summary(self) -> dict[str, Any]:
        """The document that `povertytrap diagnose --json` prints."""
        verdicts = {
            name: {"found": v.found, "null": _TESTS[name].null, **v.details}
            for name, v in self.verdicts.items()
        }
        return {"verdicts": verdicts, "skipped": self.skipped, "dropped": self.dropped}

    def _tables(self) -> list[Table]:
        rows = [
            [name, _TESTS[name].null, "FOUND" if v else "not found", _numbers(v)]
            for name, v in self.verdicts.items()
        ]
        notes = [f"{name} did not run: it {reason}." for name, reason in self.skipped.items()]
        notes += [f"Dropped {count:,} rows: {reason}." for reason, count in self.dropped.items()]
        notes.append(
            "Economies without a trap can reject these too: `povertytrap study` shows how often."
        )
        return [
            Table(
                "Tests for a trap: found if the null is rejected at 5%",
                ["", "null", "verdict", "statistics"],
                rows,
                notes,
                labels=4,
            )
        ]


def diagnose(data: Data, **layout: Unpack[LayoutSettings]) -> Diagnosis:
    """Run every built-in strategy on a DataFrame or a file, read as by `estimate`.

    Parameters
    ----------
    data
        A DataFrame or a path, with a row for each household and wave. It needs an id, a time and
        wealth. A strategy that needs more than the panel has is skipped.
    **layout
        The columns and how they are written; see `estimate`.

    Returns
    -------
    Diagnosis
        Whether each strategy rejects its null at 5%. Economies without a trap can reject too, and
        `study` measures how often.

    Examples
    --------
    >>> from povertytrap import compare, pde, simulate
    >>> panel = simulate.panel(pde.solve(), households=200, years=5)
    >>> compare.diagnose(panel).verdicts["apc"].found
    True
    """
    observations = load(data, Layout(**layout), truth=False, optional=("income", "consumption"))
    verdicts, skipped = {}, {}
    for name, test in _TESTS.items():
        try:
            verdicts[name] = test.decide_and_warn(observations)
        except InputError as error:
            skipped[name] = str(error)
    return Diagnosis(verdicts, skipped, observations.dropped)


def _numbers(verdict: Verdict) -> str:
    shown = {
        key: value
        for key, value in verdict.details.items()
        if value is not None and np.ndim(value) == 0
    }
    return ", ".join(
        f"{key} {show(value, 3)}" for key, value in shown.items() if not key.endswith("_se")
    )
