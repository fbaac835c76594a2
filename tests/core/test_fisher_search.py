import numpy as np
from fields import survey

from geogp_qgis.covariance.covariance import Covariance
from geogp_qgis.covariance.expression import parse
from geogp_qgis.covariance.survey import Axes
from geogp_qgis.engines import exact
from geogp_qgis.engines.data import PseudoObservations
from geogp_qgis.inference.estimation import survey_of
from geogp_qgis.inference.fisher_search import maximise


def test_a_search_gives_up_only_on_a_goal_that_it_would_miss():
    points, values = survey(150)
    data = PseudoObservations(points, np.ones((150, 1)), values[:, None])
    known = survey_of(data, Axes(2))
    start = Covariance.start(parse("matern32 + exponential"), known.variance, known)

    def search(goal):
        passes = []

        def objective(covariance):
            passes.append(covariance)
            return exact.likelihood(covariance, data=data)

        return maximise(objective, start, 1e-6, goal=goal).log_likelihood, len(passes)

    best, passes = search(-np.inf)
    assert search(best - 0.1) == (best, passes)
    assert search(best + 10)[1] < passes / 2
