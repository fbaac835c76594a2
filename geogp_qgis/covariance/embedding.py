"""What barriers add to the inputs: coordinates of the way round them, and last a label of the part.

The coordinates are lengths on the ground. With x and y they make a Euclidean space, in which a
kernel that is valid in any dimension is valid. A compact kernel is not, so it keeps to x and y, and
is multiplied by one that is.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..runtime.algebra import matmul

# In ranges: exp(-(r / this)^order) falls about as the compact kernels do.
_TAPER_REACH = 0.37


class EmbeddedColumns(NamedTuple):
    """As one kernel reads them: from column `start`, times a `scale` that turns them into ranges.

    `taper` is the order of the factor for a compact kernel.
    """

    start: int
    scale: float
    taper: float | None = None

    @property
    def lengthen(self) -> bool:
        return self.scale > 0 and self.taper is None

    def squares(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """(..., n, m), by one product; less what may be rounding, so a place has none to itself."""
        columns = slice(self.start, -1)
        first, second = (
            (points[..., columns] - a[..., :1, columns]) * self.scale for points in (a, b)
        )
        left, right = (
            (1 - 1e-14) * np.einsum("...d,...d->...", lags, lags)[..., None]
            for lags in (first, second)
        )
        squares = matmul(
            np.concatenate([-2 * first, left, np.ones_like(left)], axis=-1),
            np.concatenate([second, np.ones_like(right), right], axis=-1).swapaxes(-1, -2),
        )
        return np.maximum(squares, 0.0, out=squares)

    def weaken(
        self,
        a: np.ndarray,
        b: np.ndarray,
        covariance: np.ndarray,
        slopes: Sequence[np.ndarray] = (),
        rates: Sequence[float] = (),
    ) -> None:
        """In place, by any taper and to zero between parts. `rates` are the slopes of log scale."""
        factors = []
        if self.scale and self.taper:
            exponent = (self.squares(a, b) / _TAPER_REACH**2) ** (self.taper / 2)
            for slope, rate in zip(slopes, rates):
                slope -= rate * self.taper * exponent * covariance
            factors.append(np.exp(-np.minimum(exponent, 200.0)))
        first, second = a[..., -1], b[..., -1]
        if first.size and ((first != first.flat[0]).any() or (second != first.flat[0]).any()):
            factors.append(first[..., :, None] == second[..., None, :])
        for factor in factors:
            for values in (covariance, *slopes):
                values *= factor
