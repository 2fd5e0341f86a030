"""Stata's files, with their value labels."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ...pde.base.errors import InputError
from .damage import reading
from .source import Source, require_few_rows


def stata_source(path: Path) -> Source:
    def read(positions: Sequence[int], *, labelled: bool) -> pd.DataFrame:
        columns = list(dict.fromkeys(names[position] for position in positions))
        with reading(path), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return pd.read_stata(path, columns=columns, convert_categoricals=labelled)

    def fetch(positions: Sequence[int]) -> list["pd.Series[Any]"]:
        frame = read(positions, labelled=False)
        require_few_rows(str(path), len(frame))
        return [frame[names[position]] for position in positions]

    def labels(position: int) -> "pd.Series[Any]":
        try:
            return read([position], labelled=True).iloc[:, 0]
        except InputError:  # Two codes share a label.
            return fetch([position])[0]

    with pd.read_stata(path, iterator=True) as reader:
        names = list(reader.variable_labels())
    return Source(title=str(path), names=names, fetch=fetch, labels=labels)
