import pickle

import numpy as np
import pytest
from fields import survey

from geogp_qgis import GaussianProcess, GeoGPError

POINTS, VALUES = survey(60)


@pytest.mark.parametrize(
    "options",
    [
        *({"method": name} for name in ("exact", "vecchia", "local", "subset", "idw")),
        {"method": "kriging", "neighbors": 8, "neighborhood": "sectors", "block": 30},
    ],
    ids=str,
)
def test_a_fitted_estimator_can_be_pickled(options):
    gp = GaussianProcess(**options).fit(POINTS, VALUES)
    again = pickle.loads(pickle.dumps(gp))
    np.testing.assert_array_equal(again.predict(POINTS + 9, True), gp.predict(POINTS + 9, True))


def test_parameters_are_attributes():
    gp = GaussianProcess(kernel="exponential", nugget=0.3)
    assert (gp.kernel, gp.nugget, gp.range, gp.method) == ("exponential", 0.3, None, "auto")
    gp.nugget = 0.2
    assert gp.get_params()["nugget"] == gp.fit(POINTS, VALUES).nugget_ == 0.2
    assert gp.kernel_.values["range"] == gp.parameters_["range"] and gp.n_features_in_ == 2


def test_swapped_columns_are_refused():
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame(np.hstack([POINTS, np.sin(POINTS)]), columns=list("xyab"))
    gp = GaussianProcess().fit(table[["x", "y"]], VALUES, covariates=table[["a", "b"]])
    assert list(gp.feature_names_in_) == ["x", "y"]
    assert gp.predict(POINTS, covariates=table[["a", "b"]]).shape == (60,)
    for places, covariates in (("yx", "ab"), ("xy", "ba")):
        with pytest.raises(GeoGPError, match="in that order"):
            gp.predict(table[list(places)], covariates=table[list(covariates)])


def test_copies_count_once():
    once, twice = (
        GaussianProcess().fit(np.tile(POINTS, (n, 1)), np.tile(VALUES, n)) for n in (1, 2)
    )
    assert twice.parameters_ == once.parameters_


def test_kriging_between_drillholes_searches_by_sectors():
    holes = np.column_stack([POINTS[:8].repeat(30, axis=0), np.tile(np.arange(30.0), 8)])
    model = {"kernel": "exponential", "range": 300, "vertical_ratio": 1, "neighbors": 8}
    usual, sectors, nearest = (
        GaussianProcess(method="kriging", neighborhood=name, partial_sill=1, nugget=0.1, **model)
        .fit(holes, VALUES[:8].repeat(30) + np.sin(np.arange(240)))
        .predict(holes[::30] + 60, return_std=True)[1]
        for name in ("auto", "sectors", "nearest")
    )
    assert (usual == sectors).all() and usual.mean() < nearest.mean()
