"""Opening a file of any supported kind, recognised by its content."""

import gzip
from collections.abc import Callable, Collection
from os import PathLike
from pathlib import Path

from ...pde.base.errors import InputError
from ...pde.base.text import read_bytes
from .damage import reading
from .delimited import delimited_source
from .excel import excel_source
from .matlab import matlab_source
from .parquet import parquet_source
from .source import Source
from .stata import stata_source

_MOST_TEXT_BYTES = 4 * 2**30


def open_table(path: str | PathLike[str], expected: Collection[str]) -> Source:
    """The table in a file or a Parquet dataset. The `expected` names help to find its header."""
    path = Path(path)
    with reading(path):
        if path.is_dir():
            return parquet_source(path)
        with path.open("rb") as file:
            opening = file.read(16)
        if opening.startswith(b"PAR1"):
            return parquet_source(path)
        if opening.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta":
            return stata_source(path)
        if opening.startswith(b"PK\x03\x04"):
            return excel_source(path, expected)
        if opening.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
            return matlab_source(path)
        if opening.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path} is an old or a locked Excel file. Save it as .xlsx or CSV.")
        if not opening.startswith(b"\x1f\x8b"):
            return delimited_source(read_bytes(path, limit=_MOST_TEXT_BYTES), str(path), expected)
        with gzip.open(path) as unzipped:
            content = b"".join(iter(_limited(unzipped.read, path), b""))
        return delimited_source(content, str(path), expected)


def _limited(read: Callable[[int], bytes], path: Path) -> Callable[[], bytes]:
    allowed = iter(range(_MOST_TEXT_BYTES // 2**24))

    def block() -> bytes:
        if next(allowed, None) is None:
            raise InputError(f"{path} unpacks to over {_MOST_TEXT_BYTES >> 30} GB. Use Parquet.")
        return read(2**24)

    return block
