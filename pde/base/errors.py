"""The package's one family of exceptions, and its warning."""

import inspect
import warnings


class PovertyTrapError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(PovertyTrapError, ValueError):
    """An argument, a setting or a file cannot be used as given."""


class NumericalError(PovertyTrapError, RuntimeError):
    """The input was valid, but no trustworthy answer was found."""


class AccuracyWarning(UserWarning):
    """A result was produced, but needs a caveat before anyone relies on it."""


def warn(message: str) -> None:
    """Give an `AccuracyWarning` at the line that called into the package, however deep it arose."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("povertytrap."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
