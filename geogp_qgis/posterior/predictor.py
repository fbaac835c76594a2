"""From a model and samples to predictions in the field's units."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..engines.ordering import compact_chunks
from ..errors import GeoGPError
from ..methods.method import Method, Setting
from ..model.circle import Circular, nearest_turn
from ..model.model import Model
from ..model.two_valued import Probability, Probit
from ..observations.observations import Observations
from ..observations.transforms import Transform
from ..options import ModelOptions, model_options
from ..runtime.job import inform, parallel_list, stage
from .composition import composed
from .conditioned import Design
from .directions import Directions
from .distribution import Distribution
from .posterior import Normals, Places, Posterior
from .simulation import DENSE_POINTS


class Prediction(NamedTuple):
    """`normals` are on the model's scale, and hold the local method's parameters."""

    distribution: Distribution
    normals: Normals


class Predictor:
    """`data` are the samples that the method uses: those `rows` of the given ones, or all."""

    def __init__(
        self,
        model: Model,
        data: Observations,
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

        def conditioned(own: Model, samples: Observations) -> tuple[Design, Posterior]:
            design, setting = (
                Design(own, samples),
                Setting(samples, model_options(options), for_raster),
            )
            return design, composed(design, method, setting, refit)

        if isinstance(circle := model.transform, Circular):
            plain, (along, across) = (
                replace(model, transform=Transform()),
                circle.components(self.data),
            )
            self.design, first = conditioned(plain, along)
            _, second = conditioned(
                replace(plain, local_variance=None), across
            )  # only for its mean
            self._posterior: Posterior = Directions(first, second, circle)
        else:
            self.design, self._posterior = conditioned(model, self.data)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "options": model_options(self.options)}

    @property
    def _is_surface(self) -> bool:
        return self.options.uncertainty == "surface"

    @property
    def _maps_surface(self) -> bool:
        """The bounds of a measurement that is 0 or 1 would say nothing, unlike its mean's."""
        return self._is_surface or isinstance(self.model.transform, Probit)

    def _from_tail(self, centres: np.ndarray, variances: np.ndarray) -> np.ndarray | float:
        """What the rare high measurements add to the mean."""
        link, tail = self.model.link, self.model.tail
        if tail is None:
            return 0.0
        usual, rare = (link.moments(own, variances)[0] for own in (centres, tail.centres(centres)))
        return tail.share * (rare - usual)

    def _distribution(self, normals: Normals, is_surface: bool) -> Distribution:
        """The surface is what measurements average to, so it has their mean."""
        link, tail = self.model.link, self.model.tail
        means, weights = normals.means, normals.weights
        variances = normals.variances + normals.nuggets
        if isinstance(self.model.transform, Probit):
            if not is_surface:  # the mean is then the whole distribution
                return Distribution(link, means, variances, weights)
            link, variances = Probability(*self.model.limits), normals.variances
        elif is_surface:
            more = self._from_tail(means, variances)
            means = link.recentred(means, variances, normals.variances, more)
            variances = normals.variances
        elif tail:
            means = np.vstack([means, tail.centres(means)])
            variances = np.vstack([variances, variances])
            weights = np.append((1 - tail.share) * weights, tail.share * weights)
        return Distribution(link, means, variances, weights, normals.inflation)

    def _measured(self, normals: Normals, samples: Observations) -> Distribution:
        """With the samples' own errors. Those are scaled at the prediction, not at the value."""
        if samples.is_circular:  # so that an error is the shorter way round
            normals = replace(normals, means=nearest_turn(normals.means, samples.values))
        if samples.errors is not None:
            transform = self.model.transform
            errors = transform.spread(self.model.link.inverse(normals.centre), samples.errors)
            normals = replace(normals, nuggets=normals.nuggets + errors**2)
        return self._distribution(normals, is_surface=False)

    def predict_tile(
        self, points: np.ndarray, covariates: np.ndarray, rounded: bool = False
    ) -> Prediction:
        """One compact set of targets. `rounded` says that it will be stored in single precision."""
        # The surface's variance can be a small difference of large numbers.
        places = Places(points, covariates, rounded=rounded and not self._maps_surface)
        normals = self._posterior.predict(places)
        return Prediction(self._distribution(normals, self._maps_surface), normals)

    def chunks(self, points: np.ndarray) -> list[np.ndarray]:
        """Sets of rows, each of which suits `predict_tile`."""
        return compact_chunks(points, self.method.chunk(len(points)))

    def _normals(self, places: Places) -> Normals:
        count = len(places.points)
        if not count:
            return Normals(*np.empty((3, 1, 0)), np.ones(1), np.empty(0))  # type: ignore[call-arg]
        chunks = self.chunks(places.points)
        parts = parallel_list(lambda rows: self._posterior.predict(places.take(rows)), chunks)
        return Normals.scattered(list(zip(chunks, parts)), count)

    def predict(self, points: np.ndarray, covariates: np.ndarray) -> Distribution:
        return self._distribution(self._normals(Places(points, covariates)), self._maps_surface)

    def hold_out(self, numbers: np.ndarray) -> Distribution:
        """A measurement at each sample, from the samples with other numbers. See `analysis`."""
        return self._measured(self._posterior.hold_out(numbers), self.data)

    def measure(self, samples: Observations) -> Distribution:
        """A measurement like each of these samples, at its place."""
        return self._measured(self._normals(Places(samples.points, samples.covariates)), samples)

    def draw(
        self, points: np.ndarray, covariates: np.ndarray, count: int, of_surface: bool = False
    ) -> np.ndarray:
        """(count, targets) conditional realisations; `of_surface` whatever the options say."""
        is_surface = of_surface or self._is_surface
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
        drawn = self._posterior.draw(places, count, not is_surface, rng)
        link, tail, factor = self.model.link, self.model.tail, self.model.variance_inflation
        if isinstance(self.model.transform, Probit) and is_surface:
            return Probability(*self.model.limits).inverse(drawn)
        if tail or (link.name != "none" and (is_surface or factor != 1)):
            # Less or more variance would move the mean of an amount, which people sum.
            with stage(1.0, 1.0):
                own = self._normals(places)
            centre, whole = own.centre, own.variance(with_noise=True)
            more = self._from_tail(centre, whole) if is_surface else 0.0
            variance = factor * own.variance(not is_surface)
            drawn += link.recentred(centre, whole, variance, more) - centre
            if tail and not is_surface:
                for one in drawn:
                    one += (tail.centres(centre) - centre) * (rng.random(len(one)) < tail.share)
        return link.inverse(drawn)

    def log_density(self, test: Observations) -> float:
        """Of all the test values jointly, or NaN if there is no such thing."""
        transform = self.model.transform
        latent = transform.forward(test.values)
        is_normal = test.errors is None and self.model.tail is None
        is_bound = test.censored | (self.model.limits.sides(test.values) != 0)
        if is_bound.any() or not (is_normal and np.isfinite(latent).all()):
            return np.nan
        joint = self._posterior.log_density(Places(test.points, test.covariates), latent)
        return joint + transform.log_slope(test.values).sum()

    def covariance(self, points: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """Of the surface, on the transformed scale."""
        return self._posterior.covariance(Places(points, covariates))

    def residuals(self) -> np.ndarray:
        return self._posterior.residuals()
