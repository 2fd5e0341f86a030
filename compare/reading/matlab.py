"""MATLAB's files, whose vectors are the columns."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...pde.base.errors import InputError
from .source import Source


def matlab_source(path: Path) -> Source:
    from scipy.io import loadmat

    try:
        variables: dict[str, Any] = loadmat(path, simplify_cells=True)
    except NotImplementedError as error:
        raise InputError(
            f"{path} is in MATLAB's format 7.3. Save it with the option -v7."
        ) from error
    for value in list(variables.values()):
        if isinstance(value, dict):  # The fields of a struct count as variables.
            variables = value | variables
    arrays = {name: np.squeeze(value) for name, value in variables.items() if name[0] != "_"}
    vectors = {n: a for n, a in arrays.items() if a.ndim == 1 and a.dtype.kind in "fiu"}
    names = list(vectors)

    def fetch(positions: Sequence[int]) -> list["pd.Series[Any]"]:
        lengths = {names[position]: vectors[names[position]].size for position in positions}
        if len({*lengths.values()}) > 1:
            raise InputError(f"The vectors in {path} must be equally long, but are {lengths}.")
        return [pd.Series(vectors[names[position]].astype(float)) for position in positions]

    return Source(title=str(path), names=names, fetch=fetch, place=lambda row: f"element {row + 1}")
