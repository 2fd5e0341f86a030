"""Which column of a user's table holds what."""

import dataclasses
import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TypedDict

import pandas as pd

from ...pde.base.errors import InputError, warn
from ...pde.model.parameters import REGIMES
from ...simulate.panels.metadata import stored_metadata
from ..reading.opening import open_table
from ..reading.source import Source, frame_source, plain

Data = pd.DataFrame | str | PathLike[str]

ITEMS = ("wealth", "income", "consumption")
_USUAL_NAMES = {
    "id": ("household", "id", "household id", "hhid"),
    "time": ("year", "date", "wave", "time"),
    **{item: (item,) for item in ITEMS},
}


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Which columns hold what, and how they are written. See `estimate`."""

    id: str | None = None
    time: str | None = None
    wealth: str | None = None
    income: str | None = None
    consumption: str | None = None
    weight: str | None = None
    windfall: str | None = None
    missing: Collection[float | str] = ()
    flows: str | None = None
    decimal: str | None = None
    dates: str | None = None
    columns: str | Sequence[str] | None = None


class LayoutSettings(TypedDict, total=False):
    """The fields of `Layout`, as keywords."""

    id: str
    time: str
    wealth: str
    income: str
    consumption: str
    weight: str
    windfall: str
    missing: Collection[float | str]
    flows: str
    decimal: str
    dates: str
    columns: str | Sequence[str]


def open_panel(data: Data, layout: Layout) -> Source:
    source = _opened(data, layout)
    if names := listed(layout.columns):
        return source.renamed(names)
    if source.lacks_header and source.find(*_spellings(layout, "id", _USUAL_NAMES["id"])) is None:
        raise InputError(
            f"{source.title} has no header: it begins {', '.join(source.names[:5])}. Name its "
            f"{len(source.names)} columns in order, as in --columns household,year,wealth."
        )
    return source


def listed(names: str | Sequence[str] | None) -> list[str]:
    """Names from a list, or from text with commas."""
    several = names.split(",") if isinstance(names, str) else names or ()
    return [str(name).strip() for name in several]


def _opened(data: Data, layout: Layout) -> Source:
    if isinstance(data, pd.DataFrame):
        return frame_source(data)
    if not isinstance(data, str | PathLike):
        raise InputError(f"Give a DataFrame or the path of a file, not {type(data).__name__}.")
    if Path(data).suffix == ".partial":
        raise InputError(f"{data} is an unfinished run. Repeat its command to finish it.")
    expected = [
        name for role, usual in _USUAL_NAMES.items() for name in _spellings(layout, role, usual)
    ]
    return dataclasses.replace(
        open_table(data, None if layout.columns else expected),
        metadata=stored_metadata(Path(data)) or {},
    )


def find_columns(source: Source, layout: Layout, optional: Sequence[str]) -> dict[str, int]:
    """The position of each role's column. An optional one may be absent, or be named "none"."""
    # Telling whose panel it is can take a pass over the file, and matters for two columns alone.
    is_ours = bool({"weight", "transfer"} & {*map(plain, source.names)}) and _is_ours(source)
    usual = _USUAL_NAMES | {"weight": ("weight",) * is_ours, "windfall": ("transfer",) * is_ours}
    positions = {}
    for role, names in usual.items():
        spellings, given = _spellings(layout, role, names), getattr(layout, role)
        is_absent = given == "none" or (given is None and source.find(*spellings) is None)
        if not (is_absent and role in (*optional, "weight", "windfall")):
            positions[role] = source.require(
                *spellings, remedy=f"Name the {role} column with --{role}."
            )
    for first, second in itertools.combinations(("id", "time", *ITEMS), 2):
        if positions.get(first, -1) == positions.get(second, -2):
            name = source.names[positions[first]]
            raise InputError(
                f"{name!r} cannot be both {first} and {second}. Name a column for each."
            )
    if layout.weight is None and not is_ours and source.find("weight") is not None:
        warn("The column 'weight' is not used. To weight by it, name it as the weight.")
    return positions


def _spellings(layout: Layout, role: str, usual: Sequence[str]) -> Sequence[str]:
    given = getattr(layout, role)
    return usual if given is None else [str(given)]


def _is_ours(source: Source) -> bool:
    """A simulated panel, even one that lost its metadata when it was saved again."""
    if source.metadata or not {"household", "year", "regime"} <= {*source.names}:
        return bool(source.metadata)
    regimes = source.labelled(source.names.index("regime"))
    return {*regimes.dropna().unique()} <= {*REGIMES}
