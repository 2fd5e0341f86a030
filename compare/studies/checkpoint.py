"""Finished batches on disk, so that a stopped study goes on where it was."""

import json
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from ...pde.base.display import strict_json
from ...pde.base.errors import InputError
from ...pde.base.files import write_text, writing
from .laboratory import Record

_FORMAT = 1


class Checkpoint:
    """With no folder, nothing is kept, and the `settings` are never worked out."""

    def __init__(
        self, path: str | PathLike[str] | None, settings: Callable[[], dict[str, Any]]
    ) -> None:
        self.folder = folder = None if path is None else Path(path)
        if folder is None:
            return
        manifest, wanted = folder / "study.json", strict_json({"format": _FORMAT, **settings()})
        with writing(folder):
            if not manifest.exists() and not any(folder.glob("batch-*.json")):
                write_text(manifest, wanted, overwrite=False)
            if not manifest.exists() or manifest.read_text(encoding="utf-8") != wanted:
                raise InputError(
                    f"{folder} holds a study with other settings, strategies or "
                    "release. Resume it as it was, or delete that folder."
                )

    def load(self, index: int) -> list[Record] | None:
        file = self.folder and self.folder / f"batch-{index}.json"
        return json.loads(file.read_text(encoding="utf-8")) if file and file.exists() else None

    def save(self, index: int, records: list[Record]) -> None:
        if self.folder is not None:
            write_text(self.folder / f"batch-{index}.json", json.dumps(records), overwrite=True)


def clear(folder: Path) -> None:
    """Remove a checkpoint's own files, and the folder if that empties it."""
    with writing(folder):
        for pattern in ("batch-*.json", ".*.partial", "study.json"):
            for file in folder.glob(pattern):
                file.unlink()
        if folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()
