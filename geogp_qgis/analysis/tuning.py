"""The three ways of choosing alpha, side by side with the base kernel."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..engines import vecchia
from ..engines.blocks import plan_blocks
from ..fitting.dataset import Dataset, Trend
from ..fitting.fit import fit_model
from ..fitting.model import Model
from ..fitting.posterior import Posterior
from ..options import ModelOptions
from ..runtime import advance, muted, stage
from . import images
from .smoothness import ALPHAS, Sharpness, with_alpha
from .validation import quick_check


class Trial(NamedTuple):
    """How one model does. The likelihood is that of the transformed values."""

    alpha: float
    log_likelihood: float
    ssim: float
    nrmse: float
    chi_squared: float | None
    held_out_rmse: float | None


class Study:
    """`models`, `maps` and `trials` are keyed by base, likelihood, ssim and spectral."""

    def __init__(self, data: Dataset, options: ModelOptions, method: str) -> None:
        # The base kernel is the paper's, and settles the transform for both fits.
        options = (
            replace(options, kernel="matern32")
            if options.kernel == "auto" and options.smoothness is None
            else options
        )
        with stage(0.0, 0.1):
            base = fit_model(data, replace(options, alpha=None), method)
        with stage(0.1, 0.2):
            joint = fit_model(data, replace(options, alpha="likelihood"), method, base.transform)
        self.sharpness = sharpness = Sharpness(joint, data, options, method)
        self._observations = Trend(data, base.trend, base.mean).observations(data, base.transform)[
            0
        ]
        self._plan = plan_blocks(data.points @ joint.kernel.scaling())
        with stage(0.2, 0.75, "Choosing alpha"):
            alphas = {"ssim": sharpness.by_ssim(), "spectral": sharpness.by_spectrum()}
        self.models = {
            "base": base,
            "likelihood": joint,
            **{way: with_alpha(joint, alpha) for way, alpha in alphas.items()},
        }
        self.maps, self.trials = {}, {}
        with stage(0.75, 1.0, "Checking"):
            for way, model in self.models.items():
                self.maps[way] = sharpness.map_of(model)
                self.trials[way] = self._trial(model, self.maps[way])

    @cached_property
    def curve(self) -> list[Trial]:
        """The likelihood's model at each alpha from 0.1 to 1."""
        trials = []
        for alpha in ALPHAS:
            model = with_alpha(self.sharpness.model, alpha)
            trials.append(self._trial(model, self.sharpness.map_at(alpha)))
            advance(alpha)
        return trials

    def _trial(self, model: Model, image: np.ndarray) -> Trial:
        sharpness, likeness = self.sharpness, images.similarity(image, self.sharpness.reference)
        with muted(), stage(0.0, 0.0):
            posterior = Posterior(
                model, sharpness.data, sharpness.options, sharpness.method, refit=False
            )
            check = quick_check(posterior, 0.95)[0]
            fit = vecchia.likelihood(
                model.covariance.frozen(), self._observations, self._plan
            ).value
        alpha = min(structure.alpha for structure in model.kernel.structures)
        return Trial(
            alpha,
            fit,
            likeness.mean_ssim,
            likeness.mean_nrmse,
            likeness.chi_squared,
            check.scores.rmse,
        )
