"""What held-out samples have shown that one Gaussian field leaves out."""

from __future__ import annotations

from typing import NamedTuple


class LocalVariance(NamedTuple):
    """Variances follow the held-out errors at so many of the nearest places.

    Beside those, the survey as a whole weighs as much as `prior` samples at the very spot.
    """

    neighbors: int
    prior: float
