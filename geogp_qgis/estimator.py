"""The array-level estimator, in the manner of scikit-learn."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from .analysis.simulation import simulate
from .analysis.smoothness import fit_with_alpha
from .covariance.survey import Axes
from .errors import GeoGPError
from .fitting.dataset import Dataset
from .fitting.methods import choose_method
from .fitting.posterior import Posterior
from .options import DEFAULTS, MODEL_OPTIONS, read_options
from .runtime import Job, running

# What `auto` assumes about the size of the job, since `fit` cannot know it.
_TYPICAL_TARGETS = 10_000


def _matrix(values: Any, name: str, rows: int | None = None) -> np.ndarray:
    try:
        matrix = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise GeoGPError(f"{name} must hold numbers only: {error}.") from error
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or rows not in (None, len(matrix)):
        raise GeoGPError(f"{name} has shape {matrix.shape}. Give one row for each sample.")
    if not np.isfinite(matrix).all():
        raise GeoGPError(f"{name} holds NaN or infinity. Remove those rows.")
    return matrix


class GaussianProcess:
    """Gaussian process regression, or kriging, on arrays of any dimension.

    It takes the model options of `interpolate`, such as `kernel`, `method` and `nugget`. The first
    `spatial_dimensions` columns of X share a unit and may be rotated; each further column gets its
    own lengthscale. By default up to three columns are spatial, and more than three are not.

    >>> X = np.linspace(0, 6, 40)
    >>> gp = GaussianProcess(kernel="matern52").fit(X, np.sin(X))
    >>> mean, sd = gp.predict([np.pi / 2], return_std=True)
    >>> round(float(mean[0]), 2)
    1.0

    After `fit`, `model_` is the fitted model and `notes_` the log.
    """

    def __init__(self, spatial_dimensions: int | None = None, **options: Any) -> None:
        read_options(options, MODEL_OPTIONS)
        self.spatial_dimensions, self._options = spatial_dimensions, options

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        options = {name: self._options.get(name, DEFAULTS[name]) for name in MODEL_OPTIONS}
        return {"spatial_dimensions": self.spatial_dimensions, **options}

    def set_params(self, **parameters: Any) -> GaussianProcess:
        self.spatial_dimensions = parameters.pop("spatial_dimensions", self.spatial_dimensions)
        read_options(parameters, MODEL_OPTIONS)
        self._options = {**self._options, **parameters}
        return self

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import RegressorTags, Tags, TargetTags  # only scikit-learn calls this

        return Tags("regressor", TargetTags(required=True), regressor_tags=RegressorTags())

    def fit(self, X: Any, y: Any, covariates: Any = None, censored: Any = None) -> GaussianProcess:
        """Where `censored` is true, y is the detection limit that the sample fell below."""
        options, points = read_options(self._options, MODEL_OPTIONS), _matrix(X, "X")
        values = _matrix(y, "y", len(points))
        if values.shape[1] != 1 or self.spatial_dimensions not in (
            None,
            *range(min(3, points.shape[1]) + 1),
        ):
            raise GeoGPError(
                "y must be one column, and spatial_dimensions at most 3 and at most X's width."
            )
        data = Dataset.plain(
            points, values[:, 0], Axes.for_columns(points.shape[1], self.spatial_dimensions)
        )
        if covariates is not None:
            columns = _matrix(covariates, "covariates", len(points))
            names = tuple(f"covariate{number}" for number in range(columns.shape[1]))
            data = replace(data, covariates=columns, covariate_names=names)
        if censored is not None:
            data = replace(data, censored=_matrix(censored, "censored", len(points))[:, 0] != 0)
        with running(Job(options.threads)) as job:
            method = choose_method(options, data, _TYPICAL_TARGETS)
            self.model_ = fit_with_alpha(data, options, method)
            self._posterior = Posterior(self.model_, data, options, method)
        self.notes_ = tuple(job.notes)
        return self

    @contextmanager
    def _at(self, X: Any, covariates: Any) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        if not hasattr(self, "_posterior"):
            raise GeoGPError("This GaussianProcess is not fitted yet. Call fit first.")
        points, data = _matrix(X, "X"), self._posterior.data
        extra = _matrix(
            points[:, :0] if covariates is None else covariates, "covariates", len(points)
        )
        if (points.shape[1], extra.shape[1]) != (data.points.shape[1], data.covariates.shape[1]):
            raise GeoGPError(
                f"Give {data.points.shape[1]} columns of X and {data.covariates.shape[1]} of "
                "covariates, as in fit."
            )
        with running(Job(self._posterior.options.threads)):
            yield points, extra

    def predict(self, X: Any, return_std: bool = False, covariates: Any = None) -> Any:
        """The mean, or with `return_std` the mean and sd, in the units of y."""
        with self._at(X, covariates) as targets:
            predicted = self._posterior.predict(*targets)
        return (predicted.mean, predicted.sd) if return_std else predicted.mean

    def predict_interval(
        self, X: Any, confidence: float = 0.95, covariates: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper bounds."""
        read_options({"confidence": confidence}, ["confidence"])
        with self._at(X, covariates) as targets:
            return self._posterior.predict(*targets).interval(confidence)

    def sample_y(self, X: Any, n_samples: int = 1, covariates: Any = None) -> np.ndarray:
        """Conditional realisations, as (targets, n_samples)."""
        with self._at(X, covariates) as targets:
            return simulate(self._posterior, *targets, n_samples).T

    def score(self, X: Any, y: Any) -> float:
        """R squared."""
        values = _matrix(y, "y")[:, 0]
        return float(1 - np.mean((self.predict(X) - values) ** 2) / values.var())
