"""Fields are simulated from a known model, and predicted with it, for all pairs of features.

Over seeded surveys, the means must be unbiased, and the intervals and draws must hold their share.
"""

from itertools import combinations, product

import numpy as np
import pytest
from fields import gaussian_field, matern32, rms
from scipy.spatial.distance import cdist

from geogp_qgis import kernels
from geogp_qgis.covariance.coregional import Coregionalisation
from geogp_qgis.covariance.covariance import Covariance
from geogp_qgis.covariance.noise import Nugget
from geogp_qgis.covariance.survey import Axes
from geogp_qgis.errors import GeoGPError
from geogp_qgis.methods import choose_method
from geogp_qgis.model.effects import CLASS, NUMBER, Effect, Effects
from geogp_qgis.model.model import Model
from geogp_qgis.observations.observations import Observations
from geogp_qgis.observations.transforms import BoxCox, Log, NormalScore, Transform
from geogp_qgis.observations.value_limits import Limits
from geogp_qgis.options import ModelOptions
from geogp_qgis.posterior.predictor import Predictor

SAMPLES, TARGETS, SURVEYS, BLOCK = 70, 25, 20, 0.25
RANGES, SILL, NUGGET = np.array([0.3, 0.3, 0.1]), 0.4, 0.04
# For the main field and a secondary one.
SILLS = np.array([SILL * np.array([[1, 0.8], [0.8, 1]]), NUGGET * np.array([[1, 0.5], [0.5, 1]])])
EFFECTS = Effects((Effect(NUMBER, 0.04, weight=16.0, knots=(-3.0, 3.0)), Effect(CLASS, 0.04)), 0.04)
SEARCHES = {
    "exact": {},
    "vecchia": {"method": "vecchia", "neighbors": 30},
    "local": {"method": "local", "neighbors": 25},
    "kriging": {"method": "kriging"},
    "moving": {"method": "kriging", "neighbors": 30},
    "subset": {"method": "subset", "subset_size": 50},
}
TRANSFORMS = {
    "none": Transform(),
    "log": Log(),
    "box-cox": BoxCox(power=0.5),
    "normal-score": NormalScore((-30.0, 1.0, 2.0, 100.0), (-30.0, 2.5, 3.2, 40.0)),
}
FEATURES = [
    list(SEARCHES)[1:],
    list(TRANSFORMS)[1:],
    ["trend", "covariate", "effects"],
    ["censored", "over-range"],
    ["limits"],
    ["errors"],
    ["block"],
    ["3-D"],
    ["cokriging"],
    ["surface"],
]
PAIRS = [pair for groups in combinations(FEATURES, 2) for pair in product(*groups)]
# A model with these cannot be fitted, which the tests of the options show.
NO_MODEL = [{"cokriging", "limits"}, {"cokriging", "errors"}]
NO_MODEL += [{"cokriging", "effects"}, {"block", "effects"}]
CASES = [(), *((one,) for group in FEATURES for one in group), *PAIRS]
CASES = [features for features in CASES if set(features) not in NO_MODEL]
# These have no meaning together, or are not offered.
REFUSED = [
    *({"block", other} for other in ("local", "log", "box-cox", "normal-score", "limits")),
    {"local", "errors"},
    *({"cokriging", other} for other in ("vecchia", "local", "subset", "normal-score")),
    *({"cokriging", other} for other in ("covariate", "censored", "over-range")),
]


def chosen(table, features):
    return table[next((name for name in table if name in features), next(iter(table)))]


def true_model(features):
    axes = Axes(3 if "3-D" in features else 2)
    shape = {"vertical_ratio": 1 / 3} if "3-D" in features else {}
    base, own = (
        kernels.Exponential(range=0.3, partial_sill=sill, **shape).as_given(
            axes, np.zeros((1, axes.spatial))
        )
        for sill in (1, SILL)
    )
    joint = Coregionalisation.from_sills((base,), SILLS) if "cokriging" in features else None
    return Model(
        Covariance(own, Nugget(NUGGET)),
        axes,
        transform := chosen(TRANSFORMS, features),
        "quadratic" if "trend" in features else "constant",
        covariates=("c", "k") if "effects" in features else ("c",) * ("covariate" in features),
        effects=EFFECTS if "effects" in features else None,
        secondary=("s",) * bool(joint),
        coregionalisation=joint,
        limits=Limits(*transform.inverse(np.array([2.6, 3.9])))
        if "limits" in features
        else Limits(),
        has_errors="errors" in features,
    )


def simulated(features, model, rng):
    """The samples, the targets with their covariates, and the truth there. By dense algebra."""
    width, inverse = model.axes.spatial, model.link.inverse
    points, targets = rng.random((SAMPLES, width)), rng.uniform(0.15, 0.85, (TARGETS, width))
    inside = np.zeros((1, width))
    if "block" in features:
        steps = [(np.arange(n) + 0.5) / n - 0.5 for n in ((7, 7), (3, 3, 8))[width - 2]]
        inside, targets = BLOCK * np.array(list(product(*steps))), targets[:12]
    places = np.vstack([points, (targets[:, None] + inside).reshape(-1, width)])
    correlation = np.exp(-cdist(places / RANGES[:width], places / RANGES[:width]))
    root = np.linalg.cholesky(correlation + 1e-9 * np.eye(len(places)))
    surfaces = root @ rng.normal(size=(len(places), 2)) @ np.linalg.cholesky(SILLS[0]).T + 3
    noise = rng.normal(size=surfaces.shape) @ np.linalg.cholesky(SILLS[1]).T
    covariates = rng.normal(size=(len(places), len(model.covariates)))
    if "effects" in features:  # the last class is not sampled
        codes = np.append(rng.integers(3, size=SAMPLES), rng.integers(4, size=TARGETS))
        covariates = np.column_stack([covariates[:, 0].clip(-3, 3), codes])
        together = gaussian_field(covariates[:, :1] * 2 / 3, rng, matern32)
        surfaces[:, 0] += 0.2 * (
            covariates[:, 0] * rng.normal() + rng.normal(size=4)[codes] + together
        )
    else:
        surfaces[:, 0] += 0.5 * covariates.sum(axis=1)
    if "trend" in features:
        surfaces[:, 0] += places[:, 0] - 3 * (places[:, 1] - 0.5) ** 2
    values, errors = inverse(surfaces + noise)[:SAMPLES], None
    if "errors" in features:  # every other sample is from a rough instrument
        latent, sds = (surfaces + noise)[:SAMPLES, 0], np.arange(SAMPLES) % 2 * 0.3
        latent = latent + sds * rng.normal(size=SAMPLES)
        values[:, 0] = inverse(latent)
        errors = model.transform.inverse(latent + sds) - model.transform.inverse(latent)

    low = np.quantile(values[:, 0], 0.35) if "censored" in features else -np.inf
    high = np.quantile(values[:, 0], 0.75) if "over-range" in features else np.inf
    below, above = values[:, 0] < low, values[:, 0] > high
    main = values[:, 0].clip(low, high), model.axes, below | above, covariates[:SAMPLES]
    others = (Observations.plain(points, values[:, 1], model.axes),) * len(model.secondary)
    data = Observations(
        points,
        *main,
        covariate_names=model.covariates,
        secondary=others,
        over_range=above,
        errors=errors,
        levels=(("a", "b", "c"),) * ("effects" in features),
    )
    data = data.take(np.arange(0, SAMPLES, 2 if others else 1))

    latent = surfaces[SAMPLES:, 0]
    if "block" in features:
        truth = latent.reshape(len(targets), -1).mean(axis=1)
    elif "surface" in features:
        nodes, weights = np.polynomial.hermite_e.hermegauss(21)
        truth = inverse(latent[:, None] + np.sqrt(NUGGET) * nodes) @ weights / weights.sum()
    else:
        truth = inverse(latent + noise[SAMPLES:, 0])
    at = covariates[SAMPLES:].reshape(len(targets), len(inside), -1).mean(axis=1)
    return data, targets, at, truth


def trial(features, seed):
    model = true_model(features)
    data, targets, covariates, truth = simulated(features, model, np.random.default_rng(seed))
    options = ModelOptions(
        **chosen(SEARCHES, features),
        block=BLOCK if "block" in features else None,
        uncertainty="surface" if "surface" in features else "measurement",
        seed=seed,
        threads=1,
    )
    method = choose_method(options, data, TARGETS, model)
    predictor = Predictor(model, data, options, method, refit=False)
    predicted = predictor.predict(targets, covariates)
    lower, upper = predicted.interval(0.9)
    jitter = np.random.default_rng(seed).random

    def is_inside(values):
        """A value on a limit takes a random level within the mass there."""
        if not model.limits:
            return (lower < values) & (values < upper)
        start, end = -np.expm1(predicted.log_above(values)), np.exp(predicted.log_below(values))
        return np.abs(start + jitter(len(values)) * (end - start) - 0.5) < 0.45

    # Deep in a mass the sd is next to nothing, and one error would outweigh all the others.
    sd = np.full(TARGETS, rms(predicted.sd)) if model.limits else predicted.sd
    rows = [(predicted.mean - truth) / sd, is_inside(truth)]
    if method.is_joint and not {"block", "cokriging"} & set(features):
        drawn = predictor.draw(targets, covariates, 60)
        rows += [
            ((drawn - predicted.mean) / sd).mean(0),
            np.mean([is_inside(own) for own in drawn], axis=0),
        ]
    return np.array(rows)


@pytest.mark.parametrize("features", CASES, ids=" with ".join)
def test_no_bias_and_honest_intervals(features):
    if set(features) in REFUSED:
        with pytest.raises(GeoGPError):
            trial(features, 0)
        return
    errors, inside, *draws = np.hstack([trial(features, seed) for seed in range(SURVEYS)])
    assert abs(errors.mean()) < 0.2 and 0.83 < np.sqrt(np.mean(errors**2)) < 1.17
    assert 0.85 < inside.mean() < 0.95
    if draws:
        assert abs(draws[0].mean()) < 0.05 and 0.87 < draws[1].mean() < 0.93
