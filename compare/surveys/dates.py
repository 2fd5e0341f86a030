"""The times of interviews in years, whether a file gives numbers or dates."""

import calendar
import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...pde.base.arrays import Floats, Integers
from ...pde.base.errors import InputError, warn
from ..reading.numerals import read_numbers
from ..reading.source import Source
from .missing import Missing

_BLANKS = ("", ".", "na", "n/a", "nan", "nat", "null")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_TIME_OF_DAY = r"(?:[ t]\d{1,2}:\d\d.*)?"
_SHORT_DATE = re.compile(rf"(\d{{1,2}})[-/. ]+(\d{{1,2}})[-/. ]+(\d{{4}}|\d\d){_TIME_OF_DAY}")
_ISO_DATE = re.compile(rf"(\d{{4}})[-/.](\d{{1,2}})[-/.](\d{{1,2}}){_TIME_OF_DAY}")
_MONTH_OR_QUARTER = re.compile(r"(\d{4})[- ]?([-/mq])(\d{1,2})")
_TWO_YEARS = re.compile(r"(\d{4}) ?[-/–]? ?(\d{4}|\d\d)")
_DIGITS = re.compile(r"((?:1[89]|20)\d\d)(\d\d)(\d\d)?")
_MOST_DATES = 10**5
_FORMS = "Write it like 2020, 2020.5, 2020/21, 2020Q4, 2020-12 or 2020-12-31."
_NOT_A_DATE = ", not a date like the others. Mend it, or declare it as missing."
_OTHER_PATTERNS = (
    "%m %Y",
    "%d %b %Y",
    "%d %B %Y",
    "%b %d %Y",
    "%B %d %Y",
    "%b %Y",
    "%B %Y",
    "%d %b %y",
    "%d%b%Y",
)


def read_years(
    source: Source,
    name: str,
    column: "pd.Series[Any]",
    *,
    decimal: str | None,
    dates: str | None,
    missing: Missing,
) -> Floats:
    """Numbers stay as they are, unless they spell dates. `dates` is "dmy" or "mdy"."""
    if dates not in (None, "dmy", "mdy"):
        raise InputError(f"dates must be 'dmy' or 'mdy', not {dates!r}.")
    try:
        numbers = read_numbers(source, {name: column}, decimal=decimal, missing=missing.words)[name]
    except InputError:
        times = _Times(source, name, *pd.factorize(column))
        years = times.from_text(dates, missing)
        if years is None:
            raise
    else:
        if source.metadata:
            return missing.blank(numbers)
        times = _Times(source, name, *pd.factorize(missing.blank(numbers)))
        years = times.from_numbers()
    years = np.append(years, np.nan)[times.codes]
    _warn_of_odd_years(name, years[np.isfinite(years)])
    return years


@dataclass(frozen=True)
class _Times:
    """A column as codes into its distinct cells. The methods give each cell's year."""

    source: Source
    name: str
    codes: Integers
    cells: Any

    def from_numbers(self) -> Floats:
        values = np.asarray(self.cells, float)
        if not 0 < values.size <= _MOST_DATES or values.max() < 10_000:
            return values
        texts = [str(value).removesuffix(".0") for value in values]
        if (fiscal := self._fiscal_years(texts)) is not None:
            return fiscal
        is_date = np.array([_DIGITS.fullmatch(text) is not None for text in texts])
        if is_date[self.codes[self.codes >= 0]].mean() > 0.5:
            spelt = [_spelt_date(text) for text in texts]
            if None in spelt:
                index = spelt.index(None)
                raise self._error(index, texts[index], _NOT_A_DATE)
            return _years(spelt)
        if 10_000 < values.min() <= values.max() < 80_000:
            warn(
                f"{self.name} starts at {values.min():g}, so it is read as a spreadsheet's count "
                "of days."
            )
            return _years([_SPREADSHEET_EPOCH + datetime.timedelta(int(v)) for v in values])
        return values

    def from_text(self, order: str | None, missing: Missing) -> Floats | None:
        """None if the cells are numbers, some of them miswritten."""
        blanks = {*_BLANKS, *(f"{code:.15g}" for code in missing.codes), *map(_tidy, missing.words)}
        cells = [None if _forms(cell) & blanks else cell for cell in self.cells]
        if (fiscal := self._fiscal_years(cells)) is not None:
            return fiscal
        first = [cell for cell in cells if cell is not None][:100]
        if not any(_date(cell, each) for cell in first for each in ("dmy", "mdy")):
            if not first or any(re.fullmatch(r"[-\d.,]+", _tidy(cell)) for cell in first):
                return None
            raise self._error(cells.index(first[0]), first[0], f", which is no time. {_FORMS}")

        readings, failures = [], []
        for candidate in [order] if order else ["dmy", "mdy"]:
            found = [_date(cell, candidate) for cell in cells]
            misfits = [i for i, date in enumerate(found) if date is None and cells[i] is not None]
            failures += misfits[:1]
            readings += [] if misfits else [found]
        if not readings:
            raise self._error(max(failures), cells[max(failures)], _NOT_A_DATE)
        for index, (one, other) in enumerate(zip(readings[0], readings[-1], strict=True)):
            if one != other:
                remedy = ". Say whether day or month comes first: dates 'dmy' or 'mdy'."
                raise self._error(index, cells[index], remedy)
        return _years(readings[0])

    def _fiscal_years(self, cells: list[Any]) -> Floats | None:
        """The first year of each, if all are like 2007/08, 2007-2008 or 200708."""
        years, could_be_months = np.full(len(cells), np.nan), True
        for index, cell in ((i, cell) for i, cell in enumerate(cells) if cell is not None):
            match = _TWO_YEARS.fullmatch(_tidy(cell))
            if not match or not str(int(match[1]) + 1).endswith(match[2]):
                return None
            years[index] = int(match[1])
            could_be_months &= 1 <= int(match[2]) <= 12
        if could_be_months and np.isfinite(years).any():
            warn(f"{self.name} is read as fiscal years. If they are months, write them as 2007m8.")
        return years

    def _error(self, index: int, cell: object, fault: str) -> InputError:
        place = self.source.place(int(np.argmax(self.codes == index)))
        return InputError(f"{self.source.title}, {place}: {self.name} is {cell!r}{fault}")


def _warn_of_odd_years(name: str, years: Floats) -> None:
    far = years[abs(years - 2000) > 500]
    if far.size and np.mean(abs(years - 2000) < 200) > 0.5:
        warn(f"{name} is {far[0]:.0f} in some rows. If that is no year, declare it as missing.")
    early, late = (years >= 0) & (years < 30), (years >= 70) & (years < 100)
    if early.any() and late.any() and np.all(early | late):
        warn(
            f"{name} has {years.min():g} before {years.max():g}. If they are years of two "
            "centuries, write all four digits."
        )


def _tidy(cell: object) -> str:
    return str(cell).strip().lower()


def _forms(cell: object) -> set[str]:
    """The cell as text, also without a time of midnight."""
    return {_tidy(cell), _tidy(cell).removesuffix(" 00:00:00")}


def _date(cell: object, order: str) -> datetime.date | None:
    if isinstance(cell, pd.Period):
        cell = cell.start_time
    if isinstance(cell, datetime.date):
        return datetime.date(cell.year, cell.month, cell.day)
    text = _tidy(cell)
    try:
        if match := _ISO_DATE.fullmatch(text):
            return datetime.date(*map(int, match.groups()))
        if match := _MONTH_OR_QUARTER.fullmatch(text):
            return datetime.date(
                int(match[1]), int(match[3]) * 3 - 2 if match[2] == "q" else int(match[3]), 1
            )
        if match := _SHORT_DATE.fullmatch(text):
            day, month = (match[1], match[2]) if order == "dmy" else (match[2], match[1])
            year = "%Y" if len(match[3]) == 4 else "%y"
            return datetime.datetime.strptime(f"{day} {month} {match[3]}", f"%d %m {year}").date()
    except ValueError:
        return None
    for pattern in _OTHER_PATTERNS:
        try:
            return datetime.datetime.strptime(re.sub(r"[-,./ ]+", " ", text), pattern).date()
        except ValueError:
            continue
    return None


def _spelt_date(digits: str) -> datetime.date | None:
    """20201231 or 202012."""
    match = _DIGITS.fullmatch(digits)
    return match and _date(f"{match[1]}-{match[2]}-{match[3] or 1}", "dmy")


def _years(dates: list[datetime.date | None]) -> Floats:
    """Counted in whole months if all fall on the same day of one, so that even waves stay even."""
    known = [date for date in dates if date]
    is_monthly = len({date.day for date in known}) == 1 or all(
        date.day == calendar.monthrange(date.year, date.month)[1] for date in known
    )

    def years(date: datetime.date) -> float:
        if is_monthly:
            return date.year + (date.month - 1) / 12
        return 2000 + (date - datetime.date(2000, 1, 1)).days / 365.25

    return np.array([years(date) if date else np.nan for date in dates])
