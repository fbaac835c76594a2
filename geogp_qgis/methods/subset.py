"""A baseline: one solve with some of the samples."""

from __future__ import annotations

import numpy as np

from ..covariance.covariance import Covariance
from ..engines.data import Engine, PseudoObservations
from ..engines.exact import ExactEngine
from ..observations.observations import Observations
from ..options import ModelOptions
from .method import Method, Setting

_DRAWS = 200


def subset_rows(values: np.ndarray, options: ModelOptions) -> np.ndarray:
    """Random, or the draw that is least divergent from all the data."""
    rng, size = np.random.default_rng(options.seed), min(options.subset_size, len(values))
    edges = np.unique(np.quantile(values, np.linspace(0, 1, 33)[1:-1]))
    classes = np.searchsorted(edges, values)
    whole = np.bincount(classes) / len(values)

    def divergence(rows: np.ndarray) -> float:
        part = np.bincount(classes[rows], minlength=len(whole)) / size
        return float(part[part > 0] @ np.log(part[part > 0] / whole[part > 0]))

    draws = _DRAWS if options.subset_rule == "matched" else 1
    return np.sort(
        min((rng.choice(len(values), size, replace=False) for _ in range(draws)), key=divergence)
    )


class Subset(Method):
    name = "subset"
    options = Method.options | {"subset_size", "subset_rule"}

    def rows(self, data: Observations, options: ModelOptions) -> np.ndarray | None:
        return subset_rows(data.values, options) if len(data) > options.subset_size else None

    def engine(self, covariance: Covariance, data: PseudoObservations, setting: Setting) -> Engine:
        return ExactEngine(covariance, data)


METHOD = Subset()
