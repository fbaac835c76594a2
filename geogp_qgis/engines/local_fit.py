"""Range, sill and nugget for many small neighbourhoods at once."""

from __future__ import annotations

import numpy as np

from ..covariance.covariance import NOISE_FLOOR, Covariance
from ..runtime.algebra import matmul
from .linalg import diagonal, transposed, whitener
from .patch_prediction import Adjustment, MergedSamples

# Prior sd of the log of each local parameter, about its global value. Without this pull, a flat
# neighbourhood sends its sill and nugget to zero and is confidently wrong.
_SHRINKAGE_SD = np.array([0.7, 0.7, 0.7])
_MAX_DEPARTURE = np.log([20.0, 50.0, 50.0])
_ITERATIONS = 5
_STEP = 1e-5


def fit_locally(covariance: Covariance, local: MergedSamples, fitted: np.ndarray) -> Adjustment:
    """Fisher scoring on stacked neighbourhoods; `fitted` flags range, sill and nugget."""
    # Centring keeps the digits that the difference quotient needs.
    noise = np.maximum(local.noise, NOISE_FLOOR * covariance.kernel.sill)
    local = local._replace(points=local.points - local.points[:, :1], noise=noise)
    logs = np.zeros((len(local.points), 3))
    for _ in range(_ITERATIONS):
        gradient, information = _score(covariance, local, Adjustment(*np.exp(logs).T))
        gradient = (gradient - logs / _SHRINKAGE_SD**2) * fitted
        information = information * np.outer(fitted, fitted) + np.diag(_SHRINKAGE_SD**-2)
        step = np.linalg.solve(information, gradient[..., None])[..., 0]
        step /= np.maximum(1.0, np.abs(step).max(axis=1, keepdims=True))
        logs = np.clip(logs + step, -_MAX_DEPARTURE, _MAX_DEPARTURE)
    return Adjustment(*np.exp(logs).T)


def _score(
    covariance: Covariance, local: MergedSamples, adjustment: Adjustment
) -> tuple[np.ndarray, np.ndarray]:
    """Gradient (b, 3) and information (b, 3, 3) in the logs of the parameters."""
    points, columns, noise, added = local.adjusted(adjustment)
    signal = covariance.kernel.covariance(points, points)
    nearer = points * np.exp(-_STEP)
    by_range = (covariance.kernel.covariance(nearer, nearer) - signal) / _STEP
    whiten = whitener(signal, noise)
    white = matmul(whiten, columns[..., -1:]) / np.sqrt(adjustment.sill)[:, None, None]

    changes = np.empty((len(points), 3, *signal.shape[1:]))
    changes[:, 0] = matmul(matmul(whiten, by_range), transposed(whiten))
    changes[:, 2] = matmul(whiten * noise[:, None], transposed(whiten))
    changes[:, 1] = np.eye(signal.shape[1]) - changes[:, 2]
    if added.any():
        changes[:, 2] -= matmul(whiten * added[:, None], transposed(whiten))
    forms = matmul(matmul(transposed(white)[:, None], changes), white[:, None])[..., 0, 0]
    flat = changes.reshape(len(points), 3, -1)
    return 0.5 * (forms - diagonal(changes).sum(axis=2)), matmul(0.5 * flat, transposed(flat))
