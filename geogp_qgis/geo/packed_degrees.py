"""Degrees and minutes that are run together in one number, as in NMEA."""

from __future__ import annotations

import numpy as np


def unpacked(values: np.ndarray) -> np.ndarray:
    degrees, minutes = np.divmod(np.abs(values), 100)
    return np.copysign(degrees + minutes / 60, values)


def are_packed(xy: np.ndarray) -> bool:
    """Whether most cannot be degrees, and all can be such numbers."""
    sizes = np.abs(xy[np.isfinite(xy).all(axis=1)])
    are_sound = (sizes % 100 < 60).all() and (sizes <= [18_000, 9_000]).all()
    return bool(len(sizes) and are_sound and (np.median(sizes, axis=0) > [360, 90]).any())
