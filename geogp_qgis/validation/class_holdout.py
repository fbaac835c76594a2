"""A classifier, with the held-out predictions on which it is calibrated and scored."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ..inference.class_calibration import calibrated
from ..methods.method import Method
from ..model.model import Model
from ..observations.distribution import Distribution
from ..observations.likelihoods.categorical import Categorical
from ..observations.observations import Observations
from ..observations.supports import Support
from ..observations.transforms import Transform
from ..options import ModelOptions
from ..posterior.predictor import Predictor
from ..runtime.job import muted, stage
from . import folds as splitting
from .class_scores import ClassScores
from .holdout import Check, needs_refits


class Classifier(NamedTuple):
    """`held_out` has each sample's probabilities, as it was predicted from the others."""

    predictor: Predictor
    likelihood: Categorical
    held_out: np.ndarray
    scores: ClassScores
    is_refitted: bool

    @property
    def how(self) -> str:
        return splitting.WITH_REFITS if self.is_refitted else "leaving out one place at a time"

    def probabilities(self, points: Support) -> np.ndarray:
        """(classes, t)"""
        return self.predictor.predict(points, lambda found: self.likelihood.probabilities(found).T)


def folds_for_refits(data: Observations, options: ModelOptions) -> np.ndarray | None:
    if not needs_refits(data):
        return None
    folds = splitting.grouped(data.places, splitting.REFITS, options.seed)
    return folds if all(np.ptp(data.values[folds != fold]) for fold in set(folds)) else None


def checked_classifier(
    data: Observations,
    options: ModelOptions,
    method: Method,
    folds: np.ndarray | None,
    saved: Model | None = None,
) -> Classifier:
    """With `folds`, each has a fit of its own. A `saved` model keeps its calibration."""
    with muted(), stage(0.0, 0.85 if folds is None else 0.3):  # the fit's remarks are of amounts
        predictor = Predictor(saved or method.fit(data, options), data, options, method)
    check = Check(data, None, options, method, scores_jointly=False)
    with muted(), stage(0.3, 1.0, "Checking"):
        parts = (
            check.predicted_by_place(predictor)
            if folds is None
            else check.predicted_in_folds(folds)[0]
        )
    order = np.argsort(np.concatenate([rows for rows, _ in parts]))
    means, variances = (
        np.concatenate([getattr(part, name) for _, part in parts], axis=-1)
        for name in ("means", "variances")
    )
    held_out = Distribution(Transform(), means, variances).take(order)
    likelihood = cast(Categorical, predictor.model.likelihood)
    if saved is None:
        likelihood = calibrated(likelihood, data, held_out)
        predictor.model = replace(predictor.model, likelihood=likelihood)
    probabilities = likelihood.probabilities(held_out)
    scores = ClassScores.of(data.values.astype(int), probabilities)
    return Classifier(predictor, likelihood, probabilities, scores, folds is not None)
