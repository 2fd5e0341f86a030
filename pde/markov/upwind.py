"""The textbook first-order scheme, to tell what a user's solver would give on a user's grid."""

import numpy as np

from ..base.arrays import Floats
from .chain import Chain
from .diffusion import Diffusion


class Upwind(Chain):
    """Drift moves mass to the next node downstream, and noise to both neighbours.

    With `as_if_even`, it has the bug of taking every cell to be as wide as the mean one.
    """

    def __init__(self, diffusion: Diffusion, grid: Floats, *, as_if_even: bool = False) -> None:
        self._as_if_even = as_if_even
        super().__init__(diffusion, grid)

    def _neighbour_rates(self) -> tuple[Floats, Floats, Floats]:
        spacing = np.diff(self.grid)
        spacing = np.full_like(spacing, spacing.mean()) if self._as_if_even else spacing
        sides = np.pad(spacing, 1, mode="edge")
        spread = self.noise**2 / (sides[1:] + sides[:-1])
        occupied = ~self.stops.reshape(self.drift.shape)
        up, down = ((np.maximum(sign * self.drift, 0) + spread) * occupied for sign in (1, -1))
        # With no Péclet number, `long_run` makes no correction of second order.
        return up[:, :-1] / spacing, down[:, 1:] / spacing, np.zeros_like(up[:, 1:])
