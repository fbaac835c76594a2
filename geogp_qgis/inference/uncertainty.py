"""What the uncertainty of the fitted parameters adds."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..covariance.anisotropy import ANGLES
from ..engines.data import PseudoObservations
from ..engines.exact import ExactEngine
from ..runtime.job import muted
from .fisher_search import Fit

# Beyond this the inflation is a percent or two, and not worth its cubic cost.
_MAX_POINTS = 400
_MAX_INFLATION = 25.0
_STEP = 0.3


def _principal_steps(fit: Fit) -> np.ndarray:
    """Rows: one standard error along each principal direction of the estimate."""
    strengths, directions = np.linalg.eigh(fit.information)
    return (directions / np.sqrt(np.maximum(strengths, 1e-4))).T


def standard_errors(fit: Fit) -> dict[str, float]:
    """By the delta method, in each parameter's own unit. Fixed parameters have none."""
    centre, values = fit.covariance.coordinates(), fit.covariance.named_values()
    squares = dict.fromkeys(values, 0.0)
    for step in _principal_steps(fit):
        for name, moved in fit.covariance.at(centre + 1e-6 * step).named_values().items():
            change = moved - values[name]
            if name.endswith(ANGLES):
                change = (change + 90) % 180 - 90
            squares[name] += (change / 1e-6) ** 2
    return {name: float(np.sqrt(square)) for name, square in squares.items() if square}


def variance_inflation(fit: Fit, data: PseudoObservations) -> float:
    """The factor on predictive variances that allows for the parameters being estimates.

    Estimated weights add an error, which the plug-in variance also understates by as much again
    (Kackar and Harville 1984). An estimated variance turns the normal into a Student's t, whose
    95% width is matched. Both are averaged over the leave-one-out predictions.
    """
    if len(data.points) > _MAX_POINTS or not fit.information.size:
        return 1.0
    centre, least = fit.covariance.coordinates(), 1e-14 * fit.covariance.sill

    def left_out(step: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        with muted():
            moments = ExactEngine(fit.covariance.at(centre + step), data).hold_out(
                np.arange(len(data.points))
            )
        return moments.mean[:, 0], np.maximum(moments.variance + moments.nugget, least)

    variance = left_out(0.0)[1]
    added, spread = 0.0, 1e-9
    for step in _STEP * _principal_steps(fit):
        (mean_up, variance_up), (mean_down, variance_down) = left_out(step), left_out(-step)
        added += np.mean((mean_up - mean_down) ** 2 / variance) / (2 * _STEP) ** 2
        spread += np.mean(np.log(variance_up / variance_down) ** 2) / (2 * _STEP) ** 2
    inflation = min(special.stdtrit(2 / spread, 0.975) / special.ndtri(0.975), _MAX_INFLATION)
    return float(min((1 + 2 * added) * inflation**2, _MAX_INFLATION))
