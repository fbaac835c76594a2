"""From a model and samples to predictions in the field's units."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..covariance.covariance import Covariance
from ..engines.data import Observations
from ..engines.ordering import compact_chunks
from ..errors import GeoGPError
from ..fitting import censoring
from ..fitting.estimation import estimate, survey_of
from ..methods.method import Method, Setting
from ..model.dataset import Dataset
from ..model.model import Model
from ..options import ModelOptions
from ..runtime import dispatch, inform, parallel_list, stage
from .block_support import BlockAverages
from .calibration import Calibrated
from .conditioned import Conditioned, Design
from .distribution import Distribution
from .mixture import Imputed, Mixture
from .posterior import Normals, Places, Posterior
from .simulation import DENSE_POINTS


class Prediction(NamedTuple):
    """`local` holds the local method's range, partial sill and nugget at each target."""

    distribution: Distribution
    local: dict[str, np.ndarray]


def _refitted(data: Observations, covariance: Covariance) -> Covariance:
    return estimate(data._replace(values=data.values[:, :1]), covariance, exactly=False).covariance


def _completions(
    covariance: Covariance, data: Observations, setting: Setting, refit: bool
) -> list[tuple[Covariance, Observations]]:
    """With the non-detects imputed many times, and with `refit` a fit for each group of those."""
    source, options, _ = setting
    hidden, refits = int(source.censored.sum()), options.imputations
    count = refits * censoring.sets_per_refit(hidden, refits)
    inform(f"{hidden:,} non-detects are imputed {count} times, and the results pooled.")
    with stage(0.0, 0.5, "Imputing non-detects"):
        values = censoring.impute(data, source.censored, covariance, count, options.seed)
    if not refit or not len(covariance.coordinates()):
        return [(covariance, data._replace(values=values))]
    groups = [data._replace(values=own.copy()) for own in np.hsplit(values, refits)]
    start = covariance.restart(survey_of(groups[0], source.axes))
    with stage(0.5, 1.0, "Refitting to the imputations"):
        fits = parallel_list(lambda own: dispatch(partial(_refitted, own, start)), groups)
    return list(zip(fits, groups))


def _posterior(model: Model, method: Method, setting: Setting, refit: bool) -> Posterior:
    data, options, _ = setting
    if options.block is not None and (model.transform.name != "none" or data.axes.on_sphere):
        raise GeoGPError(
            "Block averages need untransformed values in a projected CRS. Choose the transform "
            "none, or use simulate with zones."
        )
    design, covariance = Design(model, data), model.coregionalisation or model.covariance
    posterior: Posterior
    if data.censored.any():
        parts = [
            Conditioned(*own, design, method, setting)
            for own in _completions(covariance, design.observations, setting, refit)
        ]
        posterior = Imputed(Mixture(parts, [1.0] * len(parts)))
    else:
        posterior = Conditioned(covariance, design.observations, design, method, setting)
    if options.block is not None:
        posterior = BlockAverages(posterior, options.block, data)
    is_known = model.variance_inflation == 1
    return posterior if is_known else Calibrated(posterior, model.variance_inflation)


class Predictor:
    """`data` are the samples that the method uses: those `rows` of the given ones, or all."""

    def __init__(
        self,
        model: Model,
        data: Dataset,
        options: ModelOptions,
        method: Method,
        for_raster: bool = False,
        refit: bool = True,
    ) -> None:
        """With non-detects, `refit` lets the parameters vary among the imputations."""
        model.transform.check(data.values)
        self.model, self.options, self.method = model, options, method
        self.rows = method.rows(data, options)
        self.data = data if self.rows is None else data.take(self.rows)
        self._posterior = _posterior(model, method, Setting(self.data, options, for_raster), refit)

    @property
    def _is_surface(self) -> bool:
        return self.options.uncertainty == "surface"

    def _distribution(self, normals: Normals, is_surface: bool) -> Distribution:
        """The surface is what measurements average to, so it has their mean."""
        transform, means = self.model.transform, normals.means
        variances = normals.variances + normals.nuggets
        if is_surface:
            means = transform.recentred(means, variances, normals.variances)
            variances = normals.variances
        return Distribution(transform, means, variances, normals.weights, normals.widening)

    def predict_tile(self, points: np.ndarray, covariates: np.ndarray) -> Prediction:
        """One compact set of targets, on the calling thread or on one worker."""
        normals = self._posterior.predict(Places(points, covariates))
        return Prediction(self._distribution(normals, self._is_surface), normals.local)

    def _normals(self, places: Places) -> Normals:
        count = len(places.points)
        if not count:
            return Normals(*np.empty((3, 1, 0)), np.ones(1), np.empty(0))  # type: ignore[call-arg]
        chunks = compact_chunks(places.points, self.method.chunk(count))
        parts = parallel_list(lambda rows: self._posterior.predict(places.take(rows)), chunks)
        return Normals.scattered(list(zip(chunks, parts)), count)

    def predict(self, points: np.ndarray, covariates: np.ndarray) -> Distribution:
        return self._distribution(self._normals(Places(points, covariates)), self._is_surface)

    def hold_out(self, numbers: np.ndarray) -> Distribution:
        """A measurement at each sample, from the samples with other numbers. See `analysis`."""
        return self._distribution(self._posterior.hold_out(numbers), is_surface=False)

    def draw(self, points: np.ndarray, covariates: np.ndarray, count: int) -> np.ndarray:
        """(count, targets) conditional realisations."""
        if not self.method.is_joint or self.model.secondary:
            raise GeoGPError(
                "Simulation needs one joint model of one field: choose the method auto, without "
                "secondary fields."
            )
        how = (
            "exactly"
            if len(points) + len(self.data) <= DENSE_POINTS
            else "with the Vecchia approximation"
        )
        inform(f"The realizations are drawn {how}.")
        places, rng = Places(points, covariates), np.random.default_rng(self.options.seed)
        drawn = self._posterior.draw(places, count, not self._is_surface, rng)
        transform, factor = self.model.transform, self.model.variance_inflation
        if transform.name != "none" and (self._is_surface or factor != 1):
            # Less or more variance would move the mean of an amount, which people sum.
            with stage(1.0, 1.0):
                own = self._normals(places)
            surface = own.weights @ (own.variances + (own.means - own.centre) ** 2)
            whole = surface + own.weights @ own.nuggets
            variance = factor * (surface if self._is_surface else whole)
            drawn += transform.recentred(own.centre, whole, variance) - own.centre
        return transform.inverse(drawn)

    def log_density(self, test: Dataset) -> float:
        """Of all the test values jointly, or NaN if there is no such thing."""
        transform = self.model.transform
        latent = transform.forward(test.values)
        if test.censored.any() or not np.isfinite(latent).all():
            return np.nan
        joint = self._posterior.log_density(Places(test.points, test.covariates), latent)
        return joint + transform.log_slope(test.values).sum()

    def covariance(self, points: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """Of the surface, on the transformed scale."""
        return self._posterior.covariance(Places(points, covariates))

    def residuals(self) -> np.ndarray:
        return self._posterior.residuals()
