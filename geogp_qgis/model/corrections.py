"""What held-out samples have shown that one Gaussian field leaves out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class LocalVariance(NamedTuple):
    """Variances follow the held-out errors at so many of the nearest places.

    Beside those, the survey as a whole weighs as much as `prior` samples at the very spot.
    """

    neighbors: int
    prior: float


class Tail(NamedTuple):
    """A `share` of the measurements is far higher than the transform allows for.

    On the transformed scale, these lie halfway from the prediction to `level`: so they are higher
    in rich ground, but not in proportion.
    """

    share: float
    level: float

    def centres(self, usual: np.ndarray) -> np.ndarray:
        return np.maximum((usual + self.level) / 2, usual)
