import numpy as np
import pyproj
import pytest
import rasterio
from fields import rms, survey
from layers import MODEL, UTM, frame, rasters_in, read, values_at
from scipy.spatial.distance import pdist

from geogp_qgis import GeoGPError, fit, interpolate, predict
from geogp_qgis.geo.crs import to_wkt
from geogp_qgis.geo.space import Space

pytestmark = pytest.mark.without_plots

EARTH = pyproj.Geod(ellps="WGS84")
CUSTOM = "+proj=tmerc +lat_0=51 +lon_0=3.2 +k=1 +x_0=1234 +y_0=5678 +ellps=GRS80 +units=m"


def around(longitude, latitude, radius, count=40, seed=0):
    rng, ones = np.random.default_rng(seed), np.ones(count)
    return np.column_stack(
        EARTH.fwd(
            longitude * ones,
            latitude * ones,
            rng.random(count) * 360,
            radius * rng.random(count) ** 0.5,
        )[:2]
    )


@pytest.mark.parametrize("crs", [4326, 3857])
def test_the_same_survey_gives_the_same_map_in_the_same_place(crs, samples, tmp_path):
    grid = {"cell_size": 20, "target_crs": UTM}
    interpolate(samples, "v", rasters_in(tmp_path / "utm"), **grid)
    interpolate(samples.to_crs(crs), "v", rasters_in(tmp_path / "same"), **grid)
    interpolate(samples.to_crs(crs), "v", rasters_in(tmp_path / "own"), cell_size=4)
    for name in ("mean.tif", "sd.tif"):
        np.testing.assert_allclose(
            read(tmp_path / "same" / name), read(tmp_path / "utm" / name), atol=1e-4
        )
    probes = frame(np.indices((8, 8)).reshape(2, -1).T * 100 + 110)
    np.testing.assert_allclose(
        values_at(tmp_path / "own/mean.tif", probes),
        values_at(tmp_path / "utm/mean.tif", probes),
        atol=0.05,
    )
    with rasterio.open(tmp_path / "own/mean.tif") as raster:
        assert raster.crs.to_epsg() == {4326: 32631, 3857: 3857}[crs]


@pytest.mark.parametrize("seed", range(60))
def test_working_distances_are_ground_distances(seed):
    rng = np.random.default_rng(seed)
    longitude, latitude = (
        rng.choice([rng.uniform(-180, 180), 180, 0]),
        rng.choice([rng.uniform(-85, 85), 60, 90, -89.9]),
    )
    degrees = around(longitude, latitude, 10 ** rng.uniform(1, 6.2), seed=seed)
    crs, xy = "EPSG:4326", degrees.copy()
    if seed % 3 == 1:
        xy[:, 0] = xy[:, 0] % 360 + 360 * (seed % 2) * (xy[:, 0] % 360 < 20)
    elif seed % 3 == 2 and np.abs(degrees[:, 1]).max() < 85:
        crs, xy = (
            "EPSG:3857",
            np.column_stack(
                pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(*degrees.T)
            ),
        )
    space, (first, second) = Space(xy, to_wkt(crs)), np.triu_indices(40, 1)
    truth = EARTH.inv(*degrees[first].T, *degrees[second].T)[2]
    np.testing.assert_allclose(pdist(space.project(xy, None)), truth, rtol=0.011)


@pytest.mark.parametrize(
    ("longitude", "latitude", "radius"), [(180, -17, 5e4), (0, 90, 2e5), (9, 60, 5e5)]
)
def test_the_extent_hugs_the_data_and_the_map_has_no_seam(longitude, latitude, radius, tmp_path):
    degrees = around(longitude, latitude, radius, 150)
    distance = EARTH.inv(*degrees.T, *np.tile([longitude, latitude], (150, 1)).T)[2]
    layer = frame(degrees, np.cos(3 * distance / radius), 4326, 0)
    interpolate(layer, "v", rasters_in(tmp_path), cell_size=radius / 40)
    mean = read(tmp_path / "mean.tif")
    assert max(mean.shape) < 85 and np.abs(np.diff(mean[15:-15, 15:-15])).max() < 0.1
    assert rms(values_at(tmp_path / "mean.tif", layer) - layer.v) < 0.04


def test_a_geographic_output_across_the_antimeridian_stays_small(tmp_path):
    degrees = around(180, -17, 5e4)
    interpolate(frame(degrees, degrees[:, 1], 4326, 0), "v", rasters_in(tmp_path), target_crs=4326)
    with rasterio.open(tmp_path / "mean.tif") as raster:
        assert 179 < raster.bounds.left < 180 < raster.bounds.right < 181
        assert np.isfinite(raster.read(1)).all()


def test_worldwide_data_gives_a_seamless_globe(tmp_path):
    rng = np.random.default_rng(0)
    longitude, latitude = (
        rng.uniform(20, 380, 2500),
        np.degrees(np.arcsin(rng.uniform(-0.9, 0.9, 2500))),
    )
    values = np.cos(np.radians(latitude)) * (
        2 + np.sin(np.radians(2 * longitude))
    ) + 0.05 * rng.normal(size=2500)
    layer = frame(np.column_stack([longitude, latitude]), values, 4326, 0)
    result = interpolate(layer, "v", tmp_path, cell_size=2, transform="none")
    mean, sd = read(result.files["mean"]), read(result.files["sd"])
    assert mean.shape == (90, 180) and result.model.axes.on_sphere
    assert np.abs(mean[:, 0] - mean[:, -1]).max() < np.abs(np.diff(mean)).max()
    assert np.ptp(mean[0]) < 0.15 and sd[0].min() > sd[45].max()


def test_feet_stay_feet(samples, tmp_path):
    feet = "+proj=utm +zone=31 +datum=WGS84 +units=us-ft"
    in_metres, in_feet = (fit(layer, "v").model for layer in (samples, samples.to_crs(feet)))
    assert (in_metres.unit, in_feet.unit) == ("m", "us-ft")
    assert in_feet.parameters["range"] * 1200 / 3937 == pytest.approx(
        in_metres.parameters["range"], rel=1e-4
    )
    with pytest.raises(GeoGPError, match="distances in us-ft"):
        predict(samples, "v", samples, model=in_feet)


def test_a_custom_crs_survives_into_the_raster(samples, tmp_path):
    interpolate(samples.to_crs(CUSTOM), "v", rasters_in(tmp_path), cell_size=50, **MODEL)
    with rasterio.open(tmp_path / "mean.tif") as raster:
        assert pyproj.CRS(raster.crs.to_wkt()).equals(CUSTOM)


def test_targets_in_another_crs_are_transformed(samples):
    places = frame(survey(20, seed=5)[0])
    np.testing.assert_allclose(
        *(predict(samples, "v", at, **MODEL).mean for at in (places, places.to_crs(4326))),
        atol=1e-6,
    )


def test_a_prescribed_datum_shift_is_followed():
    source, target = to_wkt(28992), to_wkt(UTM)
    space = Space(
        np.array([[180_000.0, 330_000.0]]), source, ((source, target, "+proj=affine +xoff=7"),)
    )
    assert space.convert(np.array([[10.0, 1.0]]), target, None).tolist() == [[3.0, 1.0]]
