"""A classifier, with the held-out predictions on which it is calibrated and scored."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..engines.data import Moments
from ..inference.classes import fit_indicators
from ..model.effect_basis import EXACT_SAMPLES
from ..observations.observations import Observations
from ..posterior.classifier import Classifier, IndicatorField
from ..runtime.job import muted, parallel_list, stage
from . import folds as splitting
from .class_scores import ClassScores

_FEWEST_PLACES = 10


class Checked(NamedTuple):
    classifier: Classifier
    scores: ClassScores
    is_refitted: bool

    @property
    def how(self) -> str:
        return splitting.WITH_REFITS if self.is_refitted else "leaving out one place at a time"


def needs_refits(data: Observations) -> bool:
    """On few samples, effects that have seen the held-out ones would make the probabilities too
    bold.
    """
    is_few = len(data) <= EXACT_SAMPLES and data.places.max() + 1 >= _FEWEST_PLACES
    return is_few and bool(data.covariate_names)


def _in_folds(whole: IndicatorField) -> Moments:
    data, count = whole.data, whole.observations.values.shape[1]
    folds = splitting.grouped(data.places, splitting.REFITS, 0)

    def predicted(fold: int) -> Moments:
        train, test = (data.take(np.flatnonzero(own)) for own in (folds != fold, folds == fold))
        model = fit_indicators(train) if np.ptp(train.values) else whole.model
        return IndicatorField(model, train, count, len(test)).at(test.points, test.covariates)

    moments = Moments.joined(parallel_list(predicted, range(splitting.REFITS)))
    return moments.take(np.argsort(np.argsort(folds, kind="stable")))


def checked_classifier(data: Observations, targets: int, refits: bool) -> Checked:
    """The values of `data` are class numbers, from 0 without a gap."""
    share = 0.3 if refits else 0.85
    with muted():  # the fit's remarks are about amounts
        with stage(0.0, share):
            field = IndicatorField(fit_indicators(data), data, int(data.values.max()) + 1, targets)
        with stage(share, 1.0, "Checking"):
            left_out = _in_folds(field) if refits else field.engine.hold_out(data.places)
    classifier = Classifier(field, left_out)
    return Checked(classifier, ClassScores.of(data.values.astype(int), classifier.held_out), refits)
