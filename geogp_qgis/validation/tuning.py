"""The three ways of choosing alpha, side by side with the base kernel."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..engines import vecchia
from ..engines.blocks import plan_for
from ..methods.method import Method
from ..model.model import Model
from ..model.trend import Trend
from ..observations.observations import Observations
from ..options import ModelOptions
from ..runtime.job import advance, muted, stage
from . import folds as splitting
from . import images
from .holdout import Check
from .smoothness import ALPHAS, Sharpness, with_alpha

_FOLDS = 5
# Beyond so many samples, one held-out part is enough.
_FEW_POINTS = 1000


class AlphaTrial(NamedTuple):
    """How one model does. The likelihood is that of the transformed values."""

    alpha: float
    log_likelihood: float
    ssim: float
    nrmse: float
    chi_squared: float | None
    held_out_rmse: float | None


class AlphaChoices:
    """The base kernel, and alpha by each way, for one set of samples. `models` has the four."""

    def __init__(self, data: Observations, options: ModelOptions, method: Method) -> None:
        # The base kernel is the paper's, and settles the transform for both fits.
        if options.kernel == "auto" and options.smoothness is None:
            options = replace(options, kernel="matern32")
        with stage(0.0, 0.15):
            base = method.fit(data, options.without("alpha"))
        with stage(0.15, 0.3):
            joint = method.fit(data, replace(options, alpha="likelihood"), base.transform)
        self.sharpness = sharpness = Sharpness(joint, data, options, method)
        with stage(0.3, 1.0, "Choosing alpha"):
            alphas = {"ssim": sharpness.by_ssim(), "spectral": sharpness.by_spectrum()}
        tuned = {way: with_alpha(joint, alpha) for way, alpha in alphas.items()}
        self.models = {"base": base, "likelihood": joint, **tuned}


class Study:
    """`models`, `maps` and `trials` are keyed by base, likelihood, ssim and spectral.

    For the held-out errors all the fitting and tuning is done again, without those samples.
    """

    def __init__(self, data: Observations, options: ModelOptions, method: Method) -> None:
        if len(data) <= _FEW_POINTS:
            folds = splitting.grouped(data.places, _FOLDS, options.seed)
        else:
            folds = splitting.some(data.places, _FEW_POINTS, options.seed)
        held = [np.flatnonzero(folds == fold) for fold in range(folds.max() + 1)]
        share = 0.9 / (len(held) + 1)
        with stage(0.0, share):
            whole = AlphaChoices(data, options, method)
        self.sharpness, self.models = whole.sharpness, whole.models
        self._folds: list[tuple[Observations, AlphaChoices]] = []
        for number, rows in enumerate(held, 1):
            with muted(), stage(number * share, (number + 1) * share):
                train = Check(data, None, options, method).training(rows)
                self._folds.append((data.take(rows), AlphaChoices(train, options, method)))
        base = self.models["base"]
        self._observations = Trend.of(base, data).observations(data, base.transform)[0]
        self._plan = plan_for(whole.sharpness.model.kernel, data.points)
        self.maps, self.trials = {}, {}
        with stage(0.9, 1.0, "Checking"):
            for way, model in self.models.items():
                self.maps[way] = self.sharpness.map_of(model)
                by_fold = [choices.models[way] for _, choices in self._folds]
                self.trials[way] = self._trial(model, self.maps[way], by_fold)

    @cached_property
    def curve(self) -> list[AlphaTrial]:
        """The likelihood's model at each alpha from 0.1 to 1."""
        trials = []
        for alpha in ALPHAS:
            model = with_alpha(self.sharpness.model, alpha)
            by_fold = [with_alpha(choices.sharpness.model, alpha) for _, choices in self._folds]
            trials.append(self._trial(model, self.sharpness.map_at(alpha), by_fold))
            advance(alpha)
        return trials

    def _held_out_rmse(self, models: list[Model]) -> float | None:
        """Of one model for each fold."""
        errors = []
        for (test, choices), model in zip(self._folds, models):
            sharpness = choices.sharpness
            errors.append(
                Check(sharpness.data, model, sharpness.options, sharpness.method)
                .on(test)
                .residuals.mean
                - test.values
            )
        rmse = float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))
        return rmse if np.isfinite(rmse) else None

    def _trial(self, model: Model, image: np.ndarray, in_folds: list[Model]) -> AlphaTrial:
        likeness = images.similarity(image, self.sharpness.reference)
        with muted(), stage(0.0, 0.0):
            error = self._held_out_rmse(in_folds)
            fit = vecchia.likelihood(model.covariance.frozen(), self._observations, self._plan)
        alpha = min(structure.alpha for structure in model.kernel.structures)
        return AlphaTrial(
            alpha, fit.value, likeness.mean_ssim, likeness.mean_nrmse, likeness.chi_squared, error
        )
