"""A panel as a folder of Parquet files, which a broken run can finish later.

The folder has its name plus `.partial` until every file is there. Each file appears whole or not
at all, so whatever a later run finds in it can be kept.
"""

import shutil
import uuid
from functools import partial
from pathlib import Path
from typing import Any

from pyarrow import parquet

from ...pde.base.display import strict_json
from ...pde.base.errors import InputError
from ...pde.base.files import replacing, require_free, write_text, writing
from ..parallel.workers import Workers
from .metadata import MANIFEST, stored_metadata
from .recipe import Recipe
from .writers import write_parquet

CHUNKS_PER_FILE = 8


def unfinished(path: Path) -> Path:
    return path.with_name(f"{path.name}.partial")


def require_free_folder(path: Path, *, overwrite: bool) -> None:
    """Only a dataset of ours is ever replaced: another folder may hold anything."""
    if not path.is_dir():
        require_free(path, overwrite=overwrite)
    elif any(path.iterdir()):
        if not all(
            file.name == MANIFEST or file.match("part-*.parquet") for file in path.iterdir()
        ):
            raise InputError(f"The folder {path} holds other files. Choose another name.")
        require_free(path / MANIFEST, overwrite=overwrite, called=path)


def write_dataset(
    path: Path, recipe: Recipe, metadata: dict[str, Any], workers: Workers, *, overwrite: bool
) -> int:
    folder = unfinished(path).absolute()
    count = -(-len(recipe.chunks) // CHUNKS_PER_FILE)
    _open(folder, metadata | {"files": count, "chunk": len(recipe.chunks[0])}, overwrite=overwrite)
    missing = [index for index in range(count) if not _file(folder, index).exists()]
    write = partial(_write_file, folder=folder, recipe=recipe, metadata=metadata)
    try:
        for index in workers.part(1 - len(missing) / count, 1).map(write, missing):
            if not _file(folder, index).exists():
                raise InputError("The workers must share this file system, at the same path.")
    except InputError as error:
        raise InputError(f"{error} Then run this again: it resumes from {folder}.") from error

    with writing(path):
        for leftover in folder.glob(".*.partial"):
            leftover.unlink(missing_ok=True)
        rows = sum(parquet.read_metadata(_file(folder, index)).num_rows for index in range(count))
        require_free_folder(path, overwrite=overwrite)
        old = path.rename(path.with_name(f".{uuid.uuid4().hex}.old")) if path.exists() else None
        folder.rename(path)
        if old is not None:
            shutil.rmtree(old) if old.is_dir() else old.unlink()
    return int(rows)


def _open(folder: Path, manifest: dict[str, Any], *, overwrite: bool) -> None:
    """Begin the folder, or make sure that it is the same run."""
    with writing(folder):
        for leftover in folder.glob(".*.partial"):
            leftover.unlink(missing_ok=True)
        require_free_folder(folder, overwrite=True)
        begun = stored_metadata(folder) or {}
        if begun == manifest:
            return
        if begun and not overwrite:
            raise InputError(
                f"{folder} is an unfinished run that differs in {_differences(begun, manifest)}. "
                "Resume it with its own settings, or start afresh with --overwrite."
            )
        # The manifest goes last, so that no old file is ever taken for a new run's.
        for file in folder.glob("part-*.parquet"):
            require_free(file, overwrite=overwrite)
            file.unlink()
    write_text(folder / MANIFEST, strict_json(manifest), overwrite=True)


def _differences(old: dict[str, Any], new: dict[str, Any]) -> str:
    names = [
        _differences(old[key], new[key])
        if isinstance(old.get(key), dict) and isinstance(new.get(key), dict)
        else key
        for key in old | new
        if old.get(key) != new.get(key)
    ]
    given = [name for name in names if name not in ("fingerprint", "files", "chunk")]
    return ", ".join(given) or "its numerical results"


def _file(folder: Path, index: int) -> Path:
    return folder / f"part-{index:06d}.parquet"


def _write_file(index: int, *, folder: Path, recipe: Recipe, metadata: dict[str, Any]) -> int:
    chunks = recipe.chunks[index * CHUNKS_PER_FILE : (index + 1) * CHUNKS_PER_FILE]
    with replacing(_file(folder, index), overwrite=True) as temporary:
        write_parquet(temporary, map(recipe.table, chunks), metadata)
    return index
