"""From a file or DataFrame to observations, counting every row that is left out."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...pde.base.arrays import Flags, Floats, Integers
from ...pde.base.errors import InputError, warn
from ...pde.base.validation import one_of
from ..reading.numerals import read_numbers
from ..reading.source import Source
from .calendar import Calendar
from .categories import read_group, read_ids
from .codes import suspicions
from .dates import read_years
from .layout import ITEMS, Data, Layout, find_columns, open_panel
from .missing import Missing
from .observations import Categories, Observations

_TRUTH = ("true_mpc", "true_apc", "true_income", "true_consumption")
_MANY_WITHOUT_ID = 0.25


def load(
    data: Data,
    layout: Layout,
    *,
    groups: Sequence[str] = (),
    truth: bool = True,
    optional: Sequence[str] = ("income",),
) -> Observations:
    """With `truth`, any true values, regime and phenotype in the panel come along."""
    source = open_panel(data, layout)
    positions = find_columns(source, layout, optional)
    if truth:
        positions |= {name: p for name in _TRUTH if (p := source.find(name)) is not None}
    raw = dict(zip(positions, source.fetch(list(positions.values())), strict=True))
    names = {role: source.names[position] for role, position in positions.items()}
    flows = layout.flows or source.metadata.get("survey", {}).get("flows", "rates")
    is_totals = one_of("kind of flows", flows, ("rates", "totals")) == "totals"
    missing = Missing.declared(layout.missing)
    household = read_ids(raw.pop("id"))
    time = read_years(
        source,
        names["time"],
        raw.pop("time"),
        decimal=layout.decimal,
        dates=layout.dates,
        missing=missing.except_zero(),
    )
    numbers = _numbers(source, raw, names, layout.decimal, missing)

    tally = _Tally(time.size)
    blank = np.all([np.isnan(values) for values in (time, *numbers.values())], axis=0)
    tally.drop("empty", blank & (household.codes < 0))
    tally.drop("no id", household.codes < 0)
    tally.drop("no time", ~np.isfinite(time))
    rows = _sorted_rows(source, household, time, tally.kept)

    calendar, tally.kept = Calendar(household.codes[rows], time[rows]), tally.kept[rows]
    numbers = {name: values[rows] for name, values in numbers.items()}
    period = calendar.period() if is_totals else None
    if period is not None:
        tally.drop("totals with no earlier wave", np.isnan(period))
        numbers |= {
            n: v / period for n, v in numbers.items() if n.endswith(("income", "consumption"))
        }
    elif layout.flows is None and _flows_begin_late(numbers, calendar.wave == 0):
        warn(
            "The first wave has wealth but no consumption, as if flows were totals since the last "
            "wave. They are read as yearly rates. Say which with --flows totals or --flows rates."
        )
    for name in (name for name in (*ITEMS, "weight") if name in numbers):
        tally.drop(f"no {name}", np.isnan(numbers[name]))
        tally.drop(f"infinite {name}", np.isinf(numbers[name]))
    weight = numbers.pop("weight", np.ones(rows.size))
    for row in rows[tally.kept & (weight < 0)][:1]:
        raise InputError(
            f"{source.title}, {source.place(row)}: the weight is negative. Mend it, or declare it "
            "as missing."
        )
    tally.drop("zero weight", weight == 0)
    if not tally.kept.any():
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in tally.dropped.items())
        remedy = ", or do without income: --income none" * ("no income" in tally.dropped)
        raise InputError(
            f"{source.title} has no usable rows ({reasons or 'none at all'}). Check the "
            f"columns{remedy}."
        )

    kept, rows = tally.kept, rows[tally.kept]
    numbers = {name: values[kept] for name, values in numbers.items()}
    optional = [name for name in ("regime", "phenotype") if truth and source.find(name) is not None]
    codes, present = pd.factorize(household.codes[rows])
    observations = Observations(
        household=codes,
        household_names=household.names[present],
        time=time[rows],
        wave=pd.factorize(calendar.wave[kept])[0],
        weight=weight[kept],
        numbers=numbers,
        categories={
            name: read_group(source, name, rows) for name in dict.fromkeys([*groups, *optional])
        },
        follows=calendar.follows(kept),
        dropped=tally.dropped,
        columns={role: name for role, name in names.items() if role not in _TRUTH},
        periods=None if period is None else (period[kept].min(), period[kept].max()),
    )
    for caveat in filter(None, [calendar.caveat(), *_caveats(observations, source)]):
        warn(caveat)
    return observations


class _Tally:
    """Each row is dropped for the first reason that applies to it."""

    def __init__(self, rows: int) -> None:
        self.kept, self.dropped = np.ones(rows, dtype=bool), dict[str, int]()

    def drop(self, reason: str, rows: Flags) -> None:
        if count := int(np.sum(rows & self.kept)):
            self.dropped[reason] = count
            self.kept &= ~rows


def _numbers(
    source: Source,
    raw: dict[str, "pd.Series[Any]"],
    names: dict[str, str],
    decimal: str | None,
    missing: Missing,
) -> dict[str, Floats]:
    columns = {names[role]: column for role, column in raw.items()}
    read = read_numbers(source, columns, decimal=decimal, missing=missing.words)
    codes = dict.fromkeys((*ITEMS, "weight"), missing) | {"windfall": missing.except_zero()}
    return {role: codes.get(role, Missing()).blank(read[names[role]]) for role in raw}


def _sorted_rows(source: Source, household: Categories, time: Floats, kept: Flags) -> Integers:
    rows = np.flatnonzero(kept)
    wave, dates = pd.factorize(time[rows], sort=True)
    key = household.codes[rows] * dates.size + wave
    order = np.argsort(key, kind="stable")
    rows, twins = rows[order], np.flatnonzero(np.diff(key[order]) == 0)
    if twins.size:
        examples = "; ".join(
            f"{household.names[household.codes[rows[twin]]]} at {time[rows[twin]]:.7g} "
            f"({source.place(rows[twin])} and {source.place(rows[twin + 1])})"
            for twin in twins[:3]
        )
        raise InputError(
            f"{source.title} has {twins.size:,} duplicate id-wave rows: {examples}. Keep one row "
            "for each household and wave, or name the columns that identify them."
        )
    return rows


def _flows_begin_late(numbers: dict[str, Floats], is_first: Flags) -> bool:
    if "consumption" not in numbers:
        return False
    wealth, consumption = numbers["wealth"][is_first], numbers["consumption"][is_first]
    return bool(np.isnan(consumption).all() and np.isfinite(wealth).sum() > 1)


def _caveats(data: Observations, source: Source) -> Iterator[str]:
    yield from suspicions({name: data.numbers[name] for name in ITEMS if name in data.numbers})
    if (count := data.dropped.get("no id", 0)) > max(5, _MANY_WITHOUT_ID * data.time.size):
        yield f"{count:,} rows have no id. If it stands once for each household, fill it down."
    if "windfall" in data.numbers and (
        count := np.isnan(data.numbers["windfall"][data.ends]).sum()
    ):
        yield f"The windfall is missing in {count:,} rows. Where none was received, write 0."
    name = data.columns["time"]
    is_years = source.metadata or "year" in name.lower()
    if data.periods and not (is_years or 1500 < np.median(data.time) < 2500):
        yield (
            f"{name} runs from {data.time.min():g} to {data.time.max():g}, and totals are divided "
            "by its steps as if they were years. If it counts waves or months, give years instead."
        )
