"""One error for the many ways in which libraries fail on a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...pde.base.errors import AccuracyWarning, InputError


@contextmanager
def reading(path: Path) -> Iterator[None]:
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
