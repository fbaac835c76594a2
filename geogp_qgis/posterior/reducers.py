"""What is kept of draws. They come in batches, so memory does not grow with their number."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Callable, Optional

import numpy as np
from scipy import sparse

# It is given each batch (some, t) in turn, and gives a row for each draw, or nothing.
Reducer = Callable[[np.ndarray], Optional[np.ndarray]]


def reduced(draws: Iterable[np.ndarray], reducers: Mapping[str, Reducer]) -> dict[str, np.ndarray]:
    """The rows of each reducer that gives any."""
    rows: dict[str, list[np.ndarray]] = {}
    for batch in draws:
        for name, reducer in reducers.items():
            if (found := reducer(batch)) is not None:
                rows.setdefault(name, []).append(found)
    return {name: np.concatenate(parts) for name, parts in rows.items()}


class ZoneMeans:
    """Gives (some, zones). `members` are each zone's targets, and every target has an area."""

    def __init__(self, members: Sequence[np.ndarray], areas: np.ndarray) -> None:
        columns, starts = np.concatenate(members), np.cumsum([0, *map(len, members)])
        self._areas = sparse.csr_matrix(
            (areas[columns], columns, starts), (len(members), len(areas))
        )

    def __call__(self, batch: np.ndarray) -> np.ndarray:
        """A search radius may leave targets undrawn. A zone of only such has no mean."""
        known = self._areas @ np.isfinite(batch[0])
        return (self._areas @ np.nan_to_num(batch).T).T / np.where(known > 0, known, np.nan)


def interval_of(draws: np.ndarray, confidence: float) -> np.ndarray:
    """(2, k) from (n, k). One more draw falls below the j-th least with a chance of j in n + 1."""
    ranks = np.array([1 - confidence, 1 + confidence]) / 2 * (len(draws) + 1)
    levels = ((ranks - 1) / max(len(draws) - 1, 1)).clip(0, 1)
    return np.array([np.quantile(column, levels) for column in draws.T]).T
