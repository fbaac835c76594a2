"""What a survey cannot see: a hot spot that lies between its samples (after Gilbert 1987)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..engines.ordering import build_tree


class Unseen(NamedTuple):
    """Diameters of round hot spots: the `largest` that could be missed, and one that is missed
    with the given risk.
    """

    largest: float
    likely_hit: float


def unseen(samples: np.ndarray, centres: np.ndarray, risk: float) -> Unseen:
    """A hot spot is as likely at each of the `centres`, and is hit if a sample lies in it."""
    gaps = build_tree(samples).query(centres)[0]
    return Unseen(2 * float(gaps.max()), 2 * float(np.quantile(gaps, 1 - risk)))
