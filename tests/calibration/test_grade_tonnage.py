"""Grade-tonnage curves of deposits that are known in every cell."""

import numpy as np
import pandas
import pytest
from scipy.spatial.distance import cdist

from geogp_qgis import resource

CUTOFFS = np.array([0.7, 1.2, 2.0])
MODEL = {"kernel": "exponential", "range": 30, "vertical_ratio": 0.25, "partial_sill": 0.5}


@pytest.mark.without_plots
def test_tonnages_are_unbiased_and_their_intervals_hold_where_kriged_blocks_fall_short():
    cells = np.mgrid[2.5:90:5, 2.5:90:5, 1:16:2].reshape(3, -1).T
    scaled, rng, found = cells / [30, 30, 7.5], np.random.default_rng(0), []
    colour = np.linalg.cholesky(0.5 * np.exp(-cdist(scaled, scaled)))
    is_drilled = np.isin(cells[:, :2], [2.5, 47.5, 87.5]).all(axis=1)
    options = {"block": (15, 15, 4), "density": 1, "grade_cutoffs": CUTOFFS, "realizations": 40}
    for seed in range(20):
        grades = np.exp(colour @ rng.normal(size=len(cells)))
        table = pandas.DataFrame(cells, columns=list("xyz")).assign(v=grades)[is_drilled]
        result = resource(table, "v", nugget=0, transform="log", seed=seed, **MODEL, **options)
        blocks = (
            grades.reshape(6, 3, 6, 3, 4, 2).mean(axis=(1, 3, 5)).ravel(),
            result.blocks["mean"],
        )
        curve = [result.grade_tonnage[f"tonnes{end}"] for end in ("", "_lower", "_upper")]
        found.append([*(900 * (own[:, None] >= CUTOFFS).sum(axis=0) for own in blocks), *curve])
    truth, kriged, drawn, lower, upper = np.transpose(found, (1, 0, 2))
    assert np.mean((lower <= truth) & (truth <= upper)) >= 0.88
    np.testing.assert_allclose(drawn.mean(axis=0), truth.mean(axis=0), rtol=0.15)
    assert kriged[:, 2].mean() < 0.75 * truth[:, 2].mean()
