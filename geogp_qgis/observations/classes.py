"""Classes as columns of numbers."""

from __future__ import annotations

import numpy as np


def indicators(codes: np.ndarray, count: int) -> np.ndarray:
    """(count, n): 1 where a sample is of that class."""
    return (codes == np.arange(count)[:, None]).astype(float)
