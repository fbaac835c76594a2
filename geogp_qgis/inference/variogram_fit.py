"""Weighted least-squares fit of a covariance to experimental variograms."""

from __future__ import annotations

import numpy as np

from ..covariance.anisotropy import ISOTROPIC
from ..covariance.covariance import Covariance
from ..covariance.expression import KERNELS, parse
from ..covariance.kernel import Kernel
from ..covariance.survey import Survey
from ..options import ModelOptions
from ..runtime.job import checkpoint
from . import template
from .variogram import DIRECTIONS, Lags, Pairs, vertical_variogram

_FAMILIES = ("spherical", "exponential", "matern32", "gaussian")


def model_curve(
    covariance: Covariance, distances: np.ndarray, direction: np.ndarray | None, origin: np.ndarray
) -> np.ndarray:
    """The model's semivariance along a direction, or averaged over the horizontal ones."""
    angles = np.arange(12) * np.pi / 12
    spatial = covariance.kernel.structures[0].axes.spatial  # type: ignore[union-attr]
    horizontal = (
        np.column_stack([np.sin(angles), np.cos(angles)]) if spatial > 1 else np.ones((1, 1))
    )
    directions = horizontal if direction is None else direction[None]
    directions = np.pad(directions, ((0, 0), (0, len(origin) - directions.shape[1])))
    lags = (directions[:, None] * distances[:, None]).reshape(-1, len(origin))
    return covariance.semivariance(lags, origin).reshape(len(directions), -1).mean(axis=0)


def fit_curves(
    start: Covariance, variograms: list[Lags], origin: np.ndarray
) -> tuple[Covariance, float]:
    """The fit and its weighted sum of squares. Weights are gstat's: pairs over squared distance."""
    from scipy.optimize import least_squares  # slow to import, and only kriging needs it

    distances, counts, observed = (
        np.concatenate([getattr(lags, name) for lags in variograms])
        for name in ("distance", "pairs", "semivariance")
    )
    weights = np.sqrt(counts) / np.maximum(distances, 1e-3 * distances.max() or 1.0)
    weights /= np.linalg.norm(weights * observed)

    def misfit(coordinates: np.ndarray) -> np.ndarray:
        checkpoint()
        trial = start.at(coordinates)
        curves = [model_curve(trial, lags.distance, lags.direction, origin) for lags in variograms]
        return weights * (np.concatenate(curves) - observed)

    _, _, low, high = np.reshape(start.priors, (-1, 4)).T
    inside = start.coordinates().clip(low + 1e-9, high - 1e-9)
    result = least_squares(misfit, inside, bounds=(low, high), max_nfev=100)
    return start.at(result.x), 2 * result.cost


def _is_directional(covariance: Covariance) -> bool:
    return any(
        name in structure.fitted or structure.values.get(name, 1.0) != 1
        for structure in covariance.kernel.structures
        for name in ISOTROPIC
        if name.endswith("ratio")
    )


def fit_to_variogram(
    survey: Survey, named: Kernel | None, options: ModelOptions, pairs: Pairs | None = None
) -> Covariance | None:
    """The best fit of the named kernel or of four classical ones; None for want of lags."""
    valid = [name for name in _FAMILIES if KERNELS[name].max_dimensions >= survey.axes.spatial]
    rotated = options.anisotropy == "rotated"
    starts = []
    for kernel in [named] if named else map(parse, valid):
        kernel = template.shaped(
            template.with_options(kernel, options), survey.axes, rotated, options
        )
        starts.append(Covariance.start(kernel, options.nugget, survey))
    if not starts[0].priors:
        return starts[0]
    pairs = pairs or Pairs(
        survey.points, survey.residuals, seed=options.seed, embedded=survey.axes.embedded
    )
    variograms = [pairs.omnidirectional()]
    if _is_directional(starts[0]):
        variograms = [pairs.along(azimuth) for azimuth in DIRECTIONS]
        if survey.axes.spatial == 3:
            variograms.append(
                vertical_variogram(survey.points[:, :3], survey.residuals, pairs.robust)
            )
    variograms = [lags for lags in variograms if len(lags.distance)]
    if sum(np.count_nonzero(lags.semivariance) for lags in variograms) < len(starts[0].priors):
        return None
    origin = survey.points.mean(axis=0)
    return min((fit_curves(start, variograms, origin) for start in starts), key=lambda fit: fit[1])[
        0
    ]
