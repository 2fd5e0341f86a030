"""The flags that say how to read a survey, which several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from . import options

File = Annotated[
    Path, Argument(metavar="FILE", help="CSV or other text, Stata, SPSS, R, Excel or Parquet.")
]
# Each is a keyword of `compare.estimate`, with its flag's metavar and help.
_FLAGS = {
    "id": ("COLUMN", "The household's id.  [default: household, id, hhid]"),
    "time": ("COLUMN", "Years or dates.  [default: year, date, wave, time]"),
    "wealth": ("COLUMN", "[default: wealth]"),
    "income": ("COLUMN", "Or none.  [default: income]"),
    "consumption": ("COLUMN", "[default: consumption]"),
    "weight": ("COLUMN", "Sampling weights, or none."),
    "windfall": ("COLUMN", "Randomised sums received since the last wave."),
    "missing": ("CODE", "A code for missing, such as -99; repeatable."),
    "flows": ("KIND", "rates (per year), or totals (since the last wave)."),
    "decimal": ("MARK", "The file's decimal mark, if it is ambiguous: . or ,"),
    "dates": ("ORDER", "dmy or mdy, if the dates are ambiguous."),
    "columns": ("NAMES", "For a file with no header, all its columns in order: id,year,wealth."),
}
_REPEATABLE = ("missing",)


def with_layout(command: Callable[..., None]) -> Callable[..., None]:
    """Show the flags in place of a command's argument `layout`, and hand it the given ones."""

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        flags = {name: value for name in _FLAGS if (value := given.pop(name)) is not None}
        command(layout=flags | {n: options.words(flags.get(n)) for n in _REPEATABLE}, **given)

    file, _, *others = inspect.signature(command).parameters.values()
    parameters = [file, *map(_parameter, _FLAGS), *others]
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathered


def _parameter(name: str) -> inspect.Parameter:
    metavar, text = _FLAGS[name]
    option = Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
    kind = list[str] | None if name in _REPEATABLE else str | None
    return inspect.Parameter(
        name,
        inspect.Parameter.POSITIONAL_OR_KEYWORD,
        default=None,
        annotation=Annotated[kind, option],
    )
