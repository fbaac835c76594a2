"""A likelihood and a support that the library does not know need no change to it."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from fields import gaussian_field, rms, survey
from scipy import special

from geogp_qgis import GaussianProcess, Model
from geogp_qgis.covariance.survey import Axes
from geogp_qgis.methods import method_named
from geogp_qgis.observations.likelihoods.likelihood import Likelihood
from geogp_qgis.observations.likelihoods.terms import LikelihoodTerm
from geogp_qgis.observations.observations import Observations
from geogp_qgis.observations.supports import Quadrature, Support
from geogp_qgis.observations.transforms import Log
from geogp_qgis.options import ModelOptions
from geogp_qgis.posterior.predictor import Predictor

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(40)


@dataclass(frozen=True, eq=False)
class Counted(LikelihoodTerm):
    counts: np.ndarray
    offsets: np.ndarray

    def site(self, mean, variance):
        latent = mean + np.sqrt(variance) * NODES[:, None]
        logs = self.counts * latent - np.exp(latent + self.offsets)
        shares = special.softmax(np.log(WEIGHTS)[:, None] + logs, axis=0)
        centre = (shares * latent).sum(axis=0)
        kept = ((shares * (latent - centre) ** 2).sum(axis=0) / variance).clip(1e-3, 0.999)
        return mean + (centre - mean) / (1 - kept), variance * kept / (1 - kept)


@dataclass(frozen=True)
class Poisson(Likelihood):
    name, is_direct = "test counts", False

    @classmethod
    def claiming(cls, data, limits, options):
        return data.name == cls.name and cls(Log())

    @classmethod
    def from_json(cls, entry, **shared):
        return cls(Log())

    def as_json(self):
        return {"name": self.name}

    def check(self, data):
        assert (data.values % 1 == 0).all()

    def latent(self, data):
        return np.log(data.values + 0.5), None

    def terms(self, data, latent, sides, offset):
        return [Counted(np.arange(len(data)), latent, data.values, np.full(len(data), offset))]


def test_counts_give_the_rate_at_points_in_blocks_and_in_draws(tmp_path):
    options, scores = ModelOptions(kernel="exponential", anisotropy="isotropic"), []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        points = rng.random((350, 2))
        rates = np.exp(0.5 + 0.8 * gaussian_field(points / 0.3, rng))
        data = Observations.plain(points[:200], rng.poisson(rates[:200]) * 1.0, Axes(2))
        data, method = replace(data, name=Poisson.name), method_named("exact")
        method.fit(data, options).save(tmp_path / "model.json")
        model, at = Model.load(tmp_path / "model.json"), Support(points[200:], points[200:, :0])
        found = Predictor(model, data, options, method).predict_tile(at).distribution
        lower, upper = found.interval(0.9)
        inside = (lower < rates[200:]) & (rates[200:] < upper)
        scores.append(
            [
                inside.mean(),
                found.mean.mean() / rates[200:].mean(),
                rms(found.mean - rates[200:]) / rates.std(),
            ]
        )
    coverage, ratio, error = np.mean(scores, axis=0)
    assert 0.8 < coverage < 0.97 and 0.9 < ratio < 1.1 and error < 0.8
    predictor = Predictor(model, data, replace(options, block=0.2), method)
    blocks = predictor.support(at.take(np.arange(10)))
    (drawn,), found = predictor.draws(blocks, 1000), predictor.predict_tile(blocks).distribution
    np.testing.assert_allclose(
        [drawn.mean(axis=0), drawn.std(axis=0)], [found.mean, found.sd], rtol=0.15
    )


class Transects(Support):
    """Each runs from its point to the origin."""

    nodes_each = 40

    def resolved(self):
        nodes = (self.points[:, None] * np.linspace(0, 1, 40)[:, None]).reshape(-1, 2)
        weights = np.full((len(self), 40), 1 / 40)
        return Quadrature(self.points / 2, self.covariates, Support(nodes, nodes[:, :0]), weights)


@pytest.mark.parametrize("transform", ["none", "log"])
def test_averages_along_lines_of_different_lengths_agree_with_draws_at_points(transform):
    points, values = survey(60)
    gp = GaussianProcess(kernel="exponential", transform=transform, uncertainty="surface")
    lines = Transects(points[:5], points[:5, :0])
    found = gp.fit(points, np.exp(values - 10))._predictor.predict_tile(lines).distribution
    drawn = gp.sample_y(lines.resolved().nodes.points, 4000).reshape(5, 40, -1).mean(axis=1)
    np.testing.assert_allclose(
        [drawn.mean(axis=1), drawn.std(axis=1)], [found.mean, found.sd], rtol=0.1
    )
