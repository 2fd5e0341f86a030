"""SPSS's files. Values that a file declares as missing are read as missing."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .damage import reading
from .source import Source, numeric_labels, require_few_rows


def spss_source(path: Path) -> Source:
    import pyreadstat

    def fetch(positions: Sequence[int]) -> list["pd.Series[Any]"]:
        columns = list(dict.fromkeys(names[position] for position in positions))
        with reading(path):
            frame, _ = pyreadstat.read_sav(path, usecols=columns, dates_as_pandas_datetime=True)
        return [frame[names[position]] for position in positions]

    _, about = pyreadstat.read_sav(path, metadataonly=True)
    names, labels = about.column_names, about.variable_value_labels
    require_few_rows(str(path), about.number_rows or 0)
    return Source(
        title=str(path),
        names=names,
        fetch=fetch,
        labels=lambda position: numeric_labels(labels.get(names[position], {})),
    )
