"""Samples as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .. import limits
from ..covariance.survey import Axes
from ..engines.places import number_places
from ..errors import NothingToMap
from ..runtime import warn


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

    @cached_property
    def places(self) -> np.ndarray:
        """A number for each sample, from 0, that is equal for those with equal inputs."""
        return number_places(self.points)

    def originals(self) -> np.ndarray:
        """For each sample, the first row that says just the same. Most are their own."""
        if self.places[-1:].tolist() in ([], [len(self) - 1]):
            return np.arange(len(self))
        rows = number_places(
            np.column_stack([self.places, self.values, self.censored, self.covariates])
        )
        return np.unique(rows, return_index=True)[1][rows]

    def without_copies(self) -> tuple[Dataset, np.ndarray]:
        """Also each row's number among those kept. A copy would pass for an errorless repeat."""
        originals = self.originals()
        kept = np.flatnonzero(originals == np.arange(len(self)))
        if len(kept) == len(self):
            return self, kept
        warn(
            f"{len(self) - len(kept):,} samples of '{self.name}' are exact copies of another, with "
            "the same place and value. Each is counted once."
        )
        return self.take(kept), np.searchsorted(kept, originals)

    def check(self) -> None:
        """Refuse data from which no model can be learned."""
        detected = self.values[~self.censored]
        if not limits.MIN_POINTS <= len(detected) <= limits.MAX_POINTS:
            raise NothingToMap(
                f"'{self.name}' has {len(detected):,} usable measured values, and a map needs from "
                f"{limits.MIN_POINTS} to {limits.MAX_POINTS:,}. Check the field, any selection or "
                "filter, and the missing values."
            )
        if np.ptp(detected) == 0:
            raise NothingToMap(
                f"All values of '{self.name}' are equal ({detected[0]:g}), so there is nothing to "
                "map. Choose another field."
            )
        if (self.points == self.points[0]).all():
            raise NothingToMap("All samples lie at one place. Check the coordinates.")
