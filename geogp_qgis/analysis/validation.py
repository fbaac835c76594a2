"""Predict held-out samples, and score the result."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..engines import vecchia
from ..engines.blocks import plan_blocks
from ..engines.data import Observations
from ..engines.exact import ExactEngine
from ..engines.linalg import cholesky, diagonal, invert_lower
from ..fitting.dataset import Dataset
from ..fitting.distribution import Distribution
from ..fitting.methods import subset_rows
from ..fitting.model import Model
from ..fitting.posterior import Posterior
from ..options import ModelOptions, model_options
from ..runtime import dispatch, muted, parallel_list, stage
from .scores import Residuals, Scores
from .smoothness import fit_with_alpha

_DENSE_JOINT_POINTS = 3000
_JOINT_NEIGHBORS = 64
_QUICK_POINTS = 2000


class Outcome(NamedTuple):
    residuals: Residuals
    scores: Scores


def _joint_log_density(posterior: Posterior, test: Dataset) -> float:
    """log p(all test values | training), or NaN for a method that has no joint distribution."""
    engine, model = posterior.engines[0], posterior.model
    is_joint = isinstance(engine, ExactEngine) or posterior.method == "vecchia"
    if (
        not is_joint
        or len(posterior.engines) > 1
        or test.censored.any()
        or posterior.offsets is not None
    ):
        return np.nan
    latent = model.transform.forward(test.values) - posterior.offset
    if not np.isfinite(latent).all():
        return np.nan
    targets = posterior.targets(test.points, test.covariates)
    jacobian = model.transform.log_slope(test.values).sum()
    if isinstance(engine, ExactEngine) and len(test) <= _DENSE_JOINT_POINTS:
        joint = engine.joint_covariance(targets) + model.nugget * np.eye(len(test))
        factor = cholesky(model.variance_inflation * joint[None])
        white = invert_lower(factor)[0] @ (latent - engine.prepare(targets)().mean[:, 0])
        return (
            jacobian
            - np.log(diagonal(factor)).sum()
            - 0.5 * (white @ white + len(test) * np.log(2 * np.pi))
        )
    if posterior.stack:
        return np.nan
    # By the chain rule, from the Vecchia likelihoods with and without the test values.
    covariance, train = posterior.completions[0]
    both = Observations(
        *map(np.vstack, zip(train, (targets.points, targets.basis, latent[:, None])))
    )
    fixed = covariance.frozen()
    with_test, without = (
        vecchia.likelihood(
            fixed, data, plan_blocks(data.points @ fixed.kernel.scaling(), _JOINT_NEIGHBORS)
        ).value
        for data in (both, train)
    )
    return jacobian + with_test - without


def _held_out(
    train: Dataset, test: Dataset, model: Model | None, options: ModelOptions, method: str
) -> tuple[Distribution, float]:
    with muted():
        refit = model is None
        model = model or fit_with_alpha(train, options, method)
        posterior = Posterior(model, train, options, method, refit=refit)
        return posterior.predict(test.points, test.covariates), _joint_log_density(posterior, test)


def _outcome(
    parts: list[tuple[np.ndarray, Distribution]], test: Dataset, joint: float, confidence: float
) -> Outcome:
    residuals = Residuals(parts, test.values, test.censored, confidence)
    return Outcome(
        residuals, residuals.scores(float(joint / len(test)) if np.isfinite(joint) else None)
    )


def cross_validate(
    data: Dataset,
    folds: np.ndarray,
    model: Model | None,
    options: ModelOptions,
    method: str,
    confidence: float,
) -> Outcome:
    """With no model, each fold chooses and fits its own."""

    def run(rows: np.ndarray) -> tuple[Distribution, float]:
        train = data.take(np.setdiff1d(np.arange(len(data)), rows))
        return dispatch(
            partial(_held_out, train, data.take(rows), model, model_options(options), method)
        )

    held = [np.flatnonzero(folds == fold) for fold in np.unique(folds)]
    predictions, joints = zip(*parallel_list(run, held))
    return _outcome(list(zip(held, predictions)), data, sum(joints), confidence)


def validate_on(posterior: Posterior, test: Dataset, confidence: float) -> Outcome:
    parts = [(np.arange(len(test)), posterior.predict(test.points, test.covariates))]
    return _outcome(parts, test, _joint_log_density(posterior, test), confidence)


def leave_one_out(posterior: Posterior, data: Dataset, confidence: float) -> Outcome:
    """In closed form. `data` may hold more than the posterior's subset: the rest is predicted."""
    everyone = np.arange(len(data))
    used = subset_rows(data.values, posterior.options) if posterior.method == "subset" else everyone
    parts = [(used, posterior.leave_one_out())]
    unused = np.setdiff1d(everyone, used)
    if len(unused):
        parts.append((unused, posterior.predict(data.points[unused], data.covariates[unused])))
    residuals = Residuals(parts, data.values, data.censored, confidence)
    scores = residuals.scores()
    # With one sample to a fold, the joint score is the pointwise one.
    return Outcome(residuals, replace(scores, joint_log_score=scores.log_score))


def quick_check(posterior: Posterior, confidence: float) -> tuple[Outcome, str]:
    """A check of bounded cost for the report, and a phrase that says what it was."""
    data, model = posterior.data, posterior.model
    options = replace(posterior.options, uncertainty="measurement", block=None)
    with muted():
        if len(data) <= _QUICK_POINTS or posterior.method == "subset":
            if options != posterior.options:
                posterior = Posterior(model, data, options, posterior.method, refit=False)
            return leave_one_out(posterior, data, confidence), "leaving out one sample at a time"
        order = np.random.default_rng(options.seed).permutation(len(data))
        held, kept = np.split(order, [min(len(data) // 10, _QUICK_POINTS // 2)])
        test, options = data.take(held), replace(options, imputations=1)
        with stage(0.0, 0.5):
            rest = Posterior(
                model, data.take(np.sort(kept)), options, posterior.method, refit=False
            )
        parts = [(np.arange(len(held)), rest.predict(test.points, test.covariates))]
    return _outcome(parts, test, np.nan, confidence), f"holding out {len(held):,} random samples"
