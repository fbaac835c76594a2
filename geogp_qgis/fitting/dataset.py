"""Samples as plain arrays, and the trend's basis functions over them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement

import numpy as np

from .. import limits
from ..covariance.survey import Axes
from ..engines.data import Observations
from ..errors import GeoGPError
from .transforms import Transform


@dataclass(frozen=True, eq=False)
class Dataset:
    """Where `censored` is true, the value is a detection limit that the sample fell below."""

    points: np.ndarray
    values: np.ndarray
    axes: Axes
    censored: np.ndarray
    covariates: np.ndarray
    name: str = "y"
    unit: str | None = None
    covariate_names: tuple[str, ...] = ()
    secondary: tuple[Dataset, ...] = field(default=())

    def __len__(self) -> int:
        return len(self.values)

    @classmethod
    def plain(cls, points: np.ndarray, values: np.ndarray, axes: Axes) -> Dataset:
        return cls(points, values, axes, np.zeros(len(values), bool), np.empty((len(values), 0)))

    def take(self, rows: np.ndarray) -> Dataset:
        arrays = ("points", "values", "censored", "covariates")
        return replace(self, **{name: getattr(self, name)[rows] for name in arrays})

    def check(self) -> None:
        """Refuse data from which no model can be learned."""
        detected = self.values[~self.censored]
        if not limits.MIN_POINTS <= len(detected) <= limits.MAX_POINTS:
            raise GeoGPError(
                f"'{self.name}' has {len(detected):,} usable measured values, and a map needs from "
                f"{limits.MIN_POINTS} to {limits.MAX_POINTS:,}. Check the field, any selection or "
                "filter, and the missing values."
            )
        if np.ptp(detected) == 0:
            raise GeoGPError(
                f"All values of '{self.name}' are equal ({detected[0]:g}), so there is nothing to "
                "map. Choose another field."
            )
        if (self.points == self.points[0]).all():
            raise GeoGPError("All samples lie at one place. Check the coordinates.")


class Trend:
    """Basis functions, standardised over the samples so that their Gram matrix stays sound."""

    def __init__(self, data: Dataset, kind: str, known_mean: float | None) -> None:
        if known_mean is not None and (kind != "constant" or data.covariate_names):
            raise GeoGPError(
                "A known mean leaves no trend to fit. Omit it, or the trend and covariates."
            )
        self.known_mean, self.spatial = known_mean, data.axes.spatial or data.points.shape[1]
        degree = ("constant", "linear", "quadratic").index(kind)
        self.terms = [
            list(term)
            for order in range(degree + 1)
            for term in combinations_with_replacement(range(self.spatial), order)
        ]
        if degree == 2 and data.axes.on_sphere:
            self.terms.pop()  # the three squares sum to a constant
        inputs = (
            self._inputs(data.points, data.covariates) if self.varies(data) else np.zeros((1, 0))
        )
        self.centre, scale = inputs.mean(axis=0), inputs.std(axis=0)
        self.scale = np.where(scale > 0, scale, 1.0)
        if self.varies(data):
            self._check(self.basis(data.points, data.covariates), kind)

    def varies(self, data: Dataset) -> bool:
        return len(self.terms) > 1 or data.covariates.shape[1] > 0

    def _inputs(self, points: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        return np.hstack([points[:, : self.spatial], covariates])

    @staticmethod
    def _check(basis: np.ndarray, kind: str) -> None:
        strengths = np.linalg.eigvalsh(basis.T @ basis)
        if len(basis) < basis.shape[1] + 2 or strengths[0] < 1e-11 * strengths[-1]:
            raise GeoGPError(
                f"The samples cannot determine a {kind} trend with these covariates: they are too "
                "few or lie on a line, or a covariate is constant or repeats another. Choose a "
                "simpler trend, or drop the covariate."
            )

    def basis(self, points: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        if not len(self.centre):
            return np.ones((len(points), int(self.known_mean is None)))
        inputs = (self._inputs(points, covariates) - self.centre) / self.scale
        monomials = [inputs[:, term].prod(axis=1) for term in self.terms]
        return np.column_stack([*monomials, inputs[:, self.spatial :]])

    def observations(self, data: Dataset, transform: Transform) -> tuple[Observations, float]:
        """Transformed values less an offset, which keeps the digits of values such as 1e6 + 0.1."""
        latent = transform.forward(data.values)
        offset = float(latent.mean()) if self.known_mean is None else self.known_mean
        basis = self.basis(data.points, data.covariates)
        return Observations(data.points, basis, (latent - offset)[:, None]), offset
