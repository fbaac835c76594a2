"""Classes as values that a Gaussian process can fit: a column for each, high where it is found."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..observations.transforms import Transform

_LEAST_SHARE, _MOST_COLUMNS = 0.03, 12


@dataclass(frozen=True)
class Indicators(Transform):
    """From class numbers to (n, `classes`), each with a mean of 0 and a variance of 1."""

    name = "indicator"
    classes: tuple[int, ...] = ()
    shares: tuple[float, ...] = ()

    @classmethod
    def of_common(cls, codes: np.ndarray) -> Indicators:
        """Rare classes say little of the covariance. Of two classes, one says all."""
        shares = np.bincount(codes.astype(int)) / len(codes)
        most = 1 if np.count_nonzero(shares) == 2 else _MOST_COLUMNS
        ranked = np.argsort(-shares, kind="stable")[:most]
        common = ranked[shares[ranked] >= min(_LEAST_SHARE, shares.max())]
        return cls(tuple(common.tolist()), tuple(shares[common].tolist()))

    def forward(self, values: np.ndarray) -> np.ndarray:
        shares = np.array(self.shares)
        return ((values[:, None] == np.array(self.classes)) - shares) / np.sqrt(
            shares * (1 - shares)
        )
