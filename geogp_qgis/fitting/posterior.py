"""A model conditioned on samples: the one object from which every prediction comes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from ..covariance.model import Covariance
from ..engines.data import Moments, Observations, Targets
from ..engines.ordering import compact_chunks
from ..errors import GeoGPError
from ..options import ModelOptions
from ..runtime import dispatch, inform, parallel_list, stage
from . import censoring
from .cokriging import Stack
from .dataset import Dataset, Trend
from .distribution import Distribution
from .estimation import estimate, survey_of
from .methods import build_engine, subset_rows
from .model import Model

# A block is averaged over this many midpoints along each side, as in gstat.
_BLOCK_POINTS = 4


class Prediction(NamedTuple):
    """`local` holds the local method's parameters at each target."""

    distribution: Distribution
    local: dict[str, np.ndarray]


def _refitted(data: Observations, covariance: Covariance) -> Covariance:
    return estimate(data, covariance, exactly=False).covariance


class Posterior:
    """With non-detects there is one engine for each imputation; `refit` gives each its own fit."""

    def __init__(
        self,
        model: Model,
        data: Dataset,
        options: ModelOptions,
        method: str,
        for_raster: bool = False,
        refit: bool = True,
    ) -> None:
        model.transform.check(data.values)
        if method == "subset":
            data = data.take(subset_rows(data.values, options))
        self.model, self.data, self.options, self.method = model, data, options, method
        self.offsets = self._block_offsets()
        self.trend = Trend(data, model.trend, model.mean)
        observations, self.offset = self.trend.observations(data, model.transform)
        self.stack: Stack | None = None
        self.completions = [(model.covariance, observations)]
        if model.coregionalisation:
            self.stack = Stack(data, model.transform, model.trend, model.mean)
            self.completions = [(Covariance(model.coregionalisation, 0.0), self.stack.observations)]
        elif data.censored.any():
            self.completions = self._imputed(observations, refit)
        self.engines = [
            build_engine(method, covariance, completed, data, options, for_raster)
            for covariance, completed in self.completions
        ]

    def _block_offsets(self) -> np.ndarray | None:
        if self.options.block is None:
            return None
        axes = self.model.axes
        if self.model.transform.name != "none" or axes.on_sphere:
            raise GeoGPError(
                "Block averages need untransformed values in a projected CRS. Choose the transform "
                "none, or use simulate with zones."
            )
        steps = ((np.arange(_BLOCK_POINTS) + 0.5) / _BLOCK_POINTS - 0.5) * self.options.block
        offsets = np.array(list(product(steps, repeat=axes.spatial)))
        return np.pad(offsets, ((0, 0), (0, len(axes.extra))))

    def _imputed(
        self, observations: Observations, refit: bool
    ) -> list[tuple[Covariance, Observations]]:
        count, covariance = self.options.imputations, self.model.covariance
        inform(
            f"{self.data.censored.sum():,} non-detects are imputed {count} times, and the results "
            "pooled."
        )
        with stage(0.0, 0.5, "Imputing non-detects"):
            values = censoring.impute(
                observations, self.data.censored, covariance, count, self.options.seed
            )
        completed = [observations._replace(values=column[:, None].copy()) for column in values.T]
        if not refit or not len(covariance.coordinates()):
            return [(covariance, data) for data in completed]
        start = covariance.restart(survey_of(completed[0], self.model.axes))
        with stage(0.5, 1.0, "Refitting to each imputation"):
            fits = parallel_list(lambda data: dispatch(partial(_refitted, data, start)), completed)
        return list(zip(fits, completed))

    def targets(self, points: np.ndarray, covariates: np.ndarray) -> Targets:
        targets = Targets(points, self.trend.basis(points, covariates), self.offsets)
        return self.stack.targets(targets) if self.stack else targets

    def _pooled(self, parts: list[Moments]) -> Prediction:
        with_nugget = self.options.uncertainty == "measurement" and self.offsets is None
        variances = []
        for part in parts:
            nugget = self.model.nugget if self.stack else part.nugget
            # What is left of a sill of 1 less 1 is rounding, at a sample with no nugget.
            variance = np.where(part.variance < 1e-12 * self.model.kernel.sill, 0.0, part.variance)
            variances.append((variance + with_nugget * nugget) * self.model.variance_inflation)
        means = np.array([part.mean[:, 0] + self.offset for part in parts])
        local = {
            name: np.mean([part.local[name] for part in parts], axis=0) for name in parts[0].local
        }
        return Prediction(Distribution(self.model.transform, means, np.array(variances)), local)

    def predict_tile(self, points: np.ndarray, covariates: np.ndarray) -> Prediction:
        """One compact set of targets, on the calling thread or on one worker."""
        targets = self.targets(points, covariates)
        return self._pooled([dispatch(engine.prepare(targets)) for engine in self.engines])

    def predict(self, points: np.ndarray, covariates: np.ndarray) -> Distribution:
        size = 256 if self.method == "local" else int(np.clip(len(points) // 16, 1024, 65_536))
        chunks = compact_chunks(points, size) if len(points) else []
        parts = parallel_list(
            lambda rows: self.predict_tile(points[rows], covariates[rows]), chunks
        )
        means, variances = np.empty((2, len(self.engines), len(points)))
        for rows, (part, _) in zip(chunks, parts):
            means[:, rows], variances[:, rows] = part.means, part.variances
        return Distribution(self.model.transform, means, variances)

    def leave_one_out(self) -> Distribution:
        """For cokriging, the secondary measurements at a left-out sample's place stay in."""
        parts = [engine.leave_one_out() for engine in self.engines]
        if self.stack:  # there the nugget is part of the kernel, and so of the variance already
            parts = [replace(part, variance=part.variance - self.model.nugget) for part in parts]
        return self._pooled(parts).distribution.take(np.arange(len(self.data)))
