"""Opening a file of any supported kind, recognised by its content."""

import gzip
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import dataset

from ...pde.base.errors import AccuracyWarning, InputError, warn
from ...pde.base.text import read_bytes
from .delimited import delimited_source
from .source import Source, frame_source, header_score, require_few_rows

_MOST_TEXT_BYTES = 4 * 2**30
_MOST_EXCEL_BYTES = 500 * 2**20


def open_table(path: str | PathLike[str], expected: Collection[str]) -> Source:
    """The table in a file or a Parquet dataset. The `expected` names help to find its header."""
    path = Path(path)
    with _reading(path):
        if path.is_dir():
            return _parquet(path)
        with path.open("rb") as file:
            opening = file.read(16)
        if opening.startswith(b"PAR1"):
            return _parquet(path)
        if opening.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta":
            return _stata(path)
        if opening.startswith(b"PK\x03\x04"):
            return _excel(path, expected)
        if opening.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
            return _matlab(path)
        if opening.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path} is an old or a locked Excel file. Save it as .xlsx or CSV.")
        if not opening.startswith(b"\x1f\x8b"):
            return delimited_source(read_bytes(path, limit=_MOST_TEXT_BYTES), str(path), expected)
        with gzip.open(path) as unzipped:
            content = b"".join(iter(_limited(unzipped.read, path), b""))
        return delimited_source(content, str(path), expected)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, AccuracyWarning):
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except Exception as error:  # Each library has its own ways to fail on a damaged file.
        cause = (str(error).splitlines() or [type(error).__name__])[0][:150]
        raise InputError(
            f"{path} is damaged, or not what it seems ({cause}). Export it again."
        ) from error


def _limited(read: Callable[[int], bytes], path: Path) -> Callable[[], bytes]:
    allowed = iter(range(_MOST_TEXT_BYTES // 2**24))

    def block() -> bytes:
        if next(allowed, None) is None:
            raise InputError(f"{path} unpacks to over {_MOST_TEXT_BYTES >> 30} GB. Use Parquet.")
        return read(2**24)

    return block


def _parquet(path: Path) -> Source:
    data = dataset.dataset(path, format="parquet", partitioning="hive")
    if not data.files:
        raise InputError(f"The folder {path} holds no Parquet files.")
    require_few_rows(str(path), data.count_rows())
    names = data.schema.names

    def fetch(positions: Sequence[int]) -> list["pd.Series[Any]"]:
        with _reading(path):
            return [_series(data.to_table([names[position]])[0]) for position in positions]

    return Source(title=str(path), names=names, fetch=fetch)


def _series(column: pa.ChunkedArray) -> "pd.Series[Any]":
    # NumPy would round long ids to floats as soon as one is missing.
    if pa.types.is_integer(column.type) and column.null_count:
        return pd.Series(pd.arrays.ArrowExtensionArray(column))
    return pd.Series(column.to_pandas(date_as_object=False))


def _stata(path: Path) -> Source:
    def read(positions: Sequence[int], *, labelled: bool) -> pd.DataFrame:
        columns = list(dict.fromkeys(names[position] for position in positions))
        with _reading(path), warnings.catch_warnings():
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


def _excel(path: Path, expected: Collection[str]) -> Source:
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{path} is a zip file but not Excel's. Unpack it, or save it as CSV.")
        if sum(entry.file_size for entry in archive.infolist()) > _MOST_EXCEL_BYTES:
            raise InputError(
                f"{path} unpacks to over {_MOST_EXCEL_BYTES >> 20} MB. Save it as CSV."
            )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
        sheets = pd.read_excel(
            path, None, header=None, dtype=object, na_filter=False, engine="openpyxl"
        )
    headers = {
        name: max(
            (header_score(sheet.iloc[row], expected), -row) for row in range(min(len(sheet), 60))
        )
        for name, sheet in sheets.items()
        if len(sheet)
    }
    if not headers:
        raise InputError(f"{path} has only empty sheets.")
    most = max(score[0] for score, _ in headers.values())
    fitting = [name for name, (score, _) in headers.items() if score[0] == most]
    if len(fitting) > 1 and most > 1:
        raise InputError(f"{path} has such a table on each of the sheets {fitting}. Keep one.")
    if others := [name for name, (score, _) in headers.items() if 3 <= score[0] < most]:
        warn(
            f"Only the sheet {fitting[0]!r} of {path} is read, although {others} have some of the "
            "columns too. To read another, save it alone."
        )
    sheet, row = sheets[fitting[0]], -headers[fitting[0]][1]
    body = sheet.iloc[row + 1 :].set_axis([str(name).strip() for name in sheet.iloc[row]], axis=1)
    return replace(frame_source(body, str(path)), place=lambda index: f"row {row + index + 2}")


def _matlab(path: Path) -> Source:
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
