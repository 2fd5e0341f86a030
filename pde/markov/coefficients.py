"""A diffusion's noise and rates, checked and brought to one shape however they were given."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats, frozen
from ..base.errors import InputError
from ..base.validation import number

# Its square, over a fine cell's, is still a float.
_LARGEST = 1e100


def finite_array(name: str, values: ArrayLike) -> Floats:
    try:
        array = frozen(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers.") from error
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity.")
    if np.abs(array).max(initial=0) > _LARGEST:
        raise InputError(f"{name} holds values above {_LARGEST:g}. Use other units.")
    return array


def checked_noise(given: float | Floats, grid: Floats, regimes: tuple[str, ...]) -> float | Floats:
    """One number if it is the same everywhere, and otherwise a row for each regime."""
    if not isinstance(given, np.ndarray | Sequence) or isinstance(given, str):
        return number("sigma", given, at_least=0, at_most=_LARGEST)
    sigma, shape = finite_array("sigma", given), (len(regimes), grid.size)
    if sigma.shape == shape[:1] == shape[1:] and np.ptp(sigma):
        raise InputError("sigma could be by regime or by node. Give it the shape of drift.")
    try:
        sigma = np.broadcast_to(sigma[:, None] if sigma.shape == shape[:1] else sigma, shape)
    except ValueError:
        raise InputError(
            f"sigma needs one value, one for each of {shape[0]} regimes or {shape[1]} nodes, or "
            f"the shape of drift, but has shape {sigma.shape}."
        ) from None
    for row, node in np.argwhere(sigma < 0)[:1]:
        raise InputError(f"sigma is negative in regime {regimes[row]} at wealth {grid[node]:g}.")
    return frozen(sigma) if np.ptp(sigma) else float(sigma[0, 0])


def checked_rates(rates: Floats, regimes: int, nodes: int) -> Floats:
    """With a diagonal of zeros, and a third axis only if they depend on wealth."""
    if rates.size == 0:
        return frozen(np.zeros((regimes, regimes)))
    if rates.shape not in ((regimes, regimes), (regimes, regimes, nodes)):
        raise InputError(
            f"rates must be {regimes} by {regimes}, with {nodes} values each if they depend on "
            f"wealth, but has shape {rates.shape}."
        )
    rates = np.atleast_3d(rates)
    changes, diagonal = rates * (1 - np.eye(regimes))[:, :, None] + 0.0, np.diagonal(rates).T
    if np.any(changes < 0) or (diagonal.any() and not np.allclose(diagonal, -changes.sum(axis=1))):
        raise InputError(
            "rates must hold non-negative Poisson rates, not probabilities, with a diagonal of "
            "zeros or of minus each row's sum."
        )
    return frozen(changes if np.ptp(changes, axis=2).any() else changes[:, :, 0])
