"""The exact method's variances for many close targets, such as a raster's cells, in fewer products.

Over a small group of targets, the covariance with a far sample is smooth, and a few polynomials
hold it. Those then pass through the inverse factor in place of all the targets. Each sample is
tested, and any that the polynomials miss is used as it is. Means are not approximated at all.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev

from ..covariance.covariance import Covariance
from ..runtime.algebra import matmul
from ..runtime.job import checkpoint
from .linalg import BATCH_ENTRIES, lower_product, slices

_DEGREE = 10
_LARGEST_GROUP, _SMALLEST_GROUP = 3000, 500
_FEWEST_SAMPLES = 500
_TOLERANCE = 3e-5  # of the nugget, for the root mean square of a covariance's error
_LEAST_NUGGET = 2e-3  # of the sill; with less, the test of that error would be lost in rounding


def suits(covariance: Covariance, samples: int) -> bool:
    kernel = covariance.kernel
    is_noisy = covariance.nugget >= _LEAST_NUGGET * kernel.sill > 0
    return samples >= _FEWEST_SAMPLES and kernel.stationary and is_noisy


def groups(points: np.ndarray, rows: np.ndarray) -> Iterator[np.ndarray]:
    """These rows, halved across their longest side until they are few."""
    if len(rows) <= _LARGEST_GROUP:
        yield rows
        return
    by_axis = points.take(rows, axis=0).T.copy()
    order = np.argsort(by_axis[np.ptp(by_axis, axis=1).argmax()], kind="stable")
    for half in np.array_split(rows[order], 2):
        yield from groups(points, half)


def _polynomials(targets: np.ndarray) -> np.ndarray:
    """(t, q), orthonormal, in the two directions in which the targets spread most."""
    lags = targets - targets.mean(axis=0)
    plane = lags @ np.linalg.eigh(lags.T @ lags)[1][:, -2:]
    plane /= np.maximum(np.abs(plane).max(axis=0), 1e-300)
    first, second = (chebyshev.chebvander(plane[:, axis], _DEGREE) for axis in (0, -1))
    totals, y_powers = np.tril_indices(_DEGREE + 1)
    return np.linalg.qr(first[:, totals - y_powers] * second[:, y_powers])[0]


def explained(
    covariance: Covariance,
    points: np.ndarray,
    weights: np.ndarray,
    whitener: np.ndarray,
    targets: np.ndarray,
) -> tuple[np.ndarray, np.ndarray] | None:
    """k' weights (t, c) and k' K^-1 k (t,) for one group, or None if that would save no work."""
    if len(targets) < _SMALLEST_GROUP:
        return None
    basis, allowed = _polynomials(targets), len(targets) * (_TOLERANCE * covariance.nugget) ** 2
    smooth, is_near = np.empty((len(points), basis.shape[1])), np.zeros(len(points), dtype=bool)
    sums, rough = np.zeros((weights.shape[1], len(targets))), []
    for rows in slices(len(points), 2 * BATCH_ENTRIES // len(targets)):
        checkpoint()
        cross = covariance.kernel.covariance(points[rows], targets)
        sums += matmul(weights[rows].T, cross)
        shares = matmul(cross, basis, out=smooth[rows])
        missed = np.einsum("nt,nt->n", cross, cross) - np.einsum("nq,nq->n", shares, shares)
        is_near[rows] = missed > allowed
        rough.append(cross[is_near[rows]])
        if 2 * np.count_nonzero(is_near) > min(len(points), len(targets)):
            return None
    smooth[is_near] = 0.0
    white = np.hstack([whitener.compress(is_near, axis=1), lower_product(whitener, smooth)])
    terms = np.vstack([*rough, basis.T])
    return sums.T, np.einsum("qt,qt->t", matmul(matmul(white.T, white), terms), terms)
