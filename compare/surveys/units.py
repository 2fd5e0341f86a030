"""Amounts in the units that estimates need: levels, per year, in one wave's prices, per head."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from ...pde.base.arrays import Floats
from ...pde.base.errors import InputError
from ...pde.base.validation import one_of
from ..reading.source import plain
from .layout import ITEMS, Layout, listed

_YEARS = {"year": 1, "quarter": 1 / 4, "month": 1 / 12, "week": 7 / 365.25, "day": 1 / 365.25}
_UNIT_NAMES = {
    "quarter": "quarter|qtr|trimestre",
    "month": "month|mois|^mes$",
    "week": "week|^wk|semaine|semana",
    "day": "^days?|days?$|^jours?$|^dias?$",
}
_LOG_NAME = re.compile(
    r"^(log|ln|lg|ihs|asinh|l[ _.]?(wealth|asset|inc|cons|exp))|(log|[ _.]ln|ihs)$"
)
# No amount of money has a larger logarithm.
_LARGEST_LOG = 35


def years_in(setting: str, unit: str | None) -> float:
    """The length of a unit of time, named in the singular or the plural."""
    return _YEARS[one_of(setting, str(unit or "year").lower().removesuffix("s"), _YEARS)]


def unit_named_by(column: str) -> str | None:
    found = (unit for unit, words in _UNIT_NAMES.items() if re.search(words, plain(column)))
    return next(found, None)


def is_flow(role: str) -> bool:
    return role.endswith(("income", "consumption"))


def in_levels(
    numbers: dict[str, Floats], names: Mapping[str, str], layout: Layout
) -> dict[str, Floats]:
    """With the items that are declared as natural logs turned back."""
    items = [item for item in ITEMS if item in numbers]
    known = {plain(names[item]): item for item in items} | {item: item for item in items}
    declared = [
        one_of("item in logs", plain(n), [*known, "all", "none"]) for n in listed(layout.logs)
    ]
    logs = items if "all" in declared else [known[n] for n in declared if n != "none"]
    for item in logs:
        if (largest := np.nanmax(numbers[item], initial=0)) > 2 * _LARGEST_LOG:
            raise InputError(
                f"{names[item]} reaches {largest:.6g}, so it is no logarithm. Leave it out of "
                "--logs, or declare that value as missing."
            )
    return numbers | {item: np.exp(numbers[item]) for item in logs}


def seeming_logs(numbers: Mapping[str, Floats], names: Mapping[str, str]) -> Iterator[str]:
    """The items that look like logs: by name and size, or by all being small, even and alike."""
    items = [item for item in ITEMS if item in numbers]
    small = [item for item in items if np.abs(numbers[item]).max() < _LARGEST_LOG]
    is_alike = len(small) == len(items) > 1
    if is_alike:
        low, middle, high = np.quantile([numbers[i][:100_000] for i in items], [0.1, 0.5, 0.9], 1)
        is_even = (high - middle < 1.5 * (middle - low)) & (high < 2 * low)
        is_alike = is_even.all() and max(4, middle.max() / 1.5) < middle.min()
    yield from (item for item in small if is_alike or _LOG_NAME.search(names[item].lower()))


def divided(numbers: Mapping[str, Floats], divisor: Floats) -> dict[str, Floats]:
    """Every amount of money, but no ratio."""
    return {
        role: values / divisor if role in ("wealth", "windfall") or is_flow(role) else values
        for role, values in numbers.items()
    }
