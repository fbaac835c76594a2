"""Shrunk effects against the same Gaussian process, written out densely."""

from dataclasses import replace

import numpy as np
import pytest
from fields import matern32, observations, started, survey, targets
from scipy import stats
from scipy.spatial.distance import cdist

from geogp_qgis.covariance.survey import Axes
from geogp_qgis.engines import exact, vecchia
from geogp_qgis.engines.blocks import single_block
from geogp_qgis.engines.moving import Finder, MovingEngine, Search
from geogp_qgis.engines.patch_prediction import PatchEngine
from geogp_qgis.inference.effects.likelihood import EffectLikelihood
from geogp_qgis.inference.effects.search import climb
from geogp_qgis.inference.effects.sizes import reweighed
from geogp_qgis.inference.problem import blank_effects
from geogp_qgis.inference.quick_trend import QuickTrend
from geogp_qgis.model.effect_basis import EffectBasis
from geogp_qgis.model.effects import CLASS, NUMBER, Effect, Effects
from geogp_qgis.model.trend import Trend
from geogp_qgis.observations.observations import Observations
from geogp_qgis.observations.transforms import Transform

POINTS, VALUES = survey(50)
COLUMNS = np.random.default_rng(1).normal(size=(50, 70)) / 6
KNOWN = observations(POINTS[:40], VALUES[:40])
SHRUNK = KNOWN._replace(basis=np.hstack([KNOWN.basis, COLUMNS[:40]]), shrunk=70)
COVARIANCE = started("matern32", KNOWN)
WHOLE = COVARIANCE.kernel(POINTS) + COLUMNS @ COLUMNS.T + COVARIANCE.nugget * np.eye(50)


def dense(known, wanted):
    """Ordinary kriging of measurements, with the effects in the covariance."""
    ones = np.ones((1, len(known)))
    system = np.block([[WHOLE[np.ix_(known, known)], ones.T], [ones, np.zeros((1, 1))]])
    right = np.vstack([WHOLE[np.ix_(known, wanted)], np.ones(len(wanted))])
    weights = np.linalg.solve(system, right)
    return VALUES[known] @ weights[:-1], np.diag(WHOLE)[wanted] - (weights * right).sum(axis=0)


def dense_left_out():
    return np.hstack([dense(np.delete(np.arange(40), row), [row]) for row in range(40)])


def moving(covariance, data):
    finder = Finder(data.points, slice(0, 40), np.eye(2), Search(40, None, False), Axes(2))
    return MovingEngine(covariance, data, [finder], 1)


@pytest.mark.parametrize("make", [exact.ExactEngine, PatchEngine, moving])
def test_engines_with_more_columns_than_samples(make):
    engine, at = make(COVARIANCE, SHRUNK), targets(POINTS[40:])
    found = engine.prepare(at._replace(basis=np.hstack([at.basis, COLUMNS[40:]])))()
    held = engine.hold_out(np.arange(40))
    for own, truth in ((found, dense(np.arange(40), np.arange(40, 50))), (held, dense_left_out())):
        np.testing.assert_allclose([own.mean[:, 0], own.variance + own.nugget], truth, rtol=1e-6)


def test_the_quick_trend_forgets_a_sample_as_kriging_would():
    fitted, rows = QuickTrend(SHRUNK).at_samples(COVARIANCE, SHRUNK), np.arange(40)
    precision = np.linalg.inv(COVARIANCE.kernel(POINTS[:40]) + COVARIANCE.nugget * np.eye(40))
    variances = 1 / np.diag(precision)[:, None]
    errors = (precision @ (VALUES[:40] - fitted.trend))[:, None] * variances
    shift, more = fitted.without_own(rows, errors, variances)
    found = np.hstack([KNOWN.values - errors + shift, variances + more]).T
    np.testing.assert_allclose(found, dense_left_out(), rtol=1e-6)


@pytest.mark.parametrize(("sets", "is_exact"), [(1, True), (1, False), (3, False)])
def test_the_likelihood_and_its_gradient(sets, is_exact):
    data = SHRUNK._replace(values=np.column_stack([np.roll(VALUES[:40], n) for n in range(sets)]))

    def likelihood(own):
        return (
            exact.likelihood(own, data)
            if is_exact
            else vecchia.likelihood(own, data, single_block(40))
        )

    contrasts = np.linalg.svd(np.ones((1, 40)))[2][1:]
    normal = stats.multivariate_normal(cov=contrasts @ WHOLE[:40, :40] @ contrasts.T)
    truth = np.sum(normal.logpdf((contrasts @ data.values).T) - np.log(40) / 2)
    found, at = likelihood(COVARIANCE), COVARIANCE.coordinates()
    assert found.value == pytest.approx(truth)
    steps = 1e-5 * np.eye(len(at))
    slopes = [
        likelihood(COVARIANCE.at(at + s)).value - likelihood(COVARIANCE.at(at - s)).value
        for s in steps
    ]
    np.testing.assert_allclose(found.gradient, np.divide(slopes, 2e-5), rtol=1e-4, atol=1e-6)


def with_covariates(count, seed=0):
    rng, (points, values) = np.random.default_rng(seed), survey(count)
    covariates = np.column_stack([rng.random((count, 2)), rng.integers(3, size=count)])
    values = values + np.sin(5 * covariates[:, 0]) + covariates[:, 2] / 2
    data = Observations.plain(points, values, Axes(2))
    return replace(
        data, covariates=covariates, covariate_names=("a", "b", "k"), levels=(("p", "q", "r"),)
    )


@pytest.mark.parametrize(("count", "tolerance"), [(60, 1e-6), (700, 0.02)])
def test_the_basis_spans_the_prior_that_the_manual_gives(count, tolerance):
    data, unit = with_covariates(count), {"centre": 0.5, "sd": 0.3, "knots": (0.0, 1.0)}
    terms = Effect(NUMBER, 0.3, 0.2, 4.0, **unit), Effect(NUMBER, 0.1, 0.0, 9.0, **unit)
    basis = EffectBasis(Effects((*terms, Effect(CLASS, 0.4, weight=0.5)), 0.7), data)
    at = np.vstack([data.covariates[:40], [[0.3, 0.6, 3], [0.5, 0.5, 1]]])
    (a, b, k), orders = at.T, np.arange(1, 13 if count < 300 else 33)
    sizes = (1 + (np.arange(1, 33) / 2.5) ** 2) ** -2.0
    curves = np.cos(np.pi * np.outer(a, orders)) * np.sqrt(2 * sizes[: len(orders)] / sizes.sum())
    apart = np.sqrt(cdist(at[:, :2] * [2, 3], at[:, :2] * [2, 3]) ** 2 + (k[:, None] != k))
    truth = (0.3 * np.outer(a - 0.5, a - 0.5) + 0.1 * np.outer(b - 0.5, b - 0.5)) / 0.09
    truth += 0.2 * curves @ curves.T + 0.4 * (k[:, None] == k) + 0.7 * matern32(apart)
    columns, rest = basis.at(at)
    np.testing.assert_allclose(columns @ columns[:40].T, truth[:, :40], atol=tolerance)
    np.testing.assert_allclose(
        np.square(columns).sum(axis=1) + rest, np.diag(truth), atol=tolerance
    )
    assert rest[40] > 0.05


def learning(data):
    blank = blank_effects(data, True)
    flat = Trend(data, "constant", None, blank).observations(data, Transform())[0]
    return EffectLikelihood(blank, data, True), flat, started("exponential", flat)


def test_the_learner_and_the_engines_see_one_model():
    likelihood, flat, start = learning(data := with_covariates(60))
    at = np.append(np.random.default_rng(0).normal(size=likelihood.size), start.coordinates())
    found = likelihood.solve(at, 1.3, start, flat)
    trend = Trend(data, "constant", None, likelihood.effects(at, 1.3))
    in_full = exact.likelihood(start, trend.observations(data, Transform())[0])
    assert found.log_likelihood == pytest.approx(in_full.value, abs=1e-4)

    def both(own):
        return np.array(
            [likelihood.solve(own, 1.3, start, flat).log_likelihood, likelihood.log_prior(own)[0]]
        )

    slopes = np.array([both(at + s) - both(at - s) for s in 1e-5 * np.eye(len(at))]).T / 2e-5
    np.testing.assert_allclose(found.gradient, slopes[0], atol=1e-4)
    np.testing.assert_allclose(likelihood.log_prior(at)[1], slopes[1, : likelihood.size], atol=1e-4)


def test_reweighing_finds_the_sizes_that_the_dense_search_does():
    likelihood, flat, start = learning(data := with_covariates(120))
    best = climb(likelihood, flat, 1.5, start)
    moved = best.position.copy()
    moved[:3] += [1.5, -1.5, 1.0]
    trend = Trend(data, "constant", None, likelihood.effects(moved, 1.5))
    gram = vecchia.gram(
        best.covariance, trend.observations(data, Transform())[0], single_block(120)
    )
    found = reweighed(likelihood, best._replace(position=moved), trend.effects, gram, 1)
    np.testing.assert_allclose(found.position, best.position[: likelihood.size], atol=0.3)
