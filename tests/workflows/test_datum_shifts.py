"""A datum shift that fails stops the job, and the error names its grid."""

import numpy as np
import pyogrio
import pytest
import rasterio.warp
import shapely
from barrier_layers import FAULT, SQUARE, faulted, shapes
from layers import MODEL, ORIGIN, log_of, write_raster

from geogp_qgis import GeoGPError, interpolate, predict, zones

pytestmark = pytest.mark.without_plots

QUICK = {**MODEL, "cell_size": 100}
BESSEL = "+proj=utm +zone=31 +ellps=bessel +units=m +type=crs"


def by_grid(tmp_path, west, north):
    """Samples whose CRS has a grid of a degree, which shifts by a second of arc each way."""
    place = rasterio.Affine(0.01, 0, west, 0, -0.01, north)
    file = tmp_path / "local_shift.tif"
    with rasterio.open(file, "w", "GTiff", 101, 101, 2, "EPSG:4326", place, "float32") as grid:
        grid.write(np.ones((2, 101, 101), "float32"))
    return faulted().set_crs(f"{BESSEL} +nadgrids={file}", allow_override=True)


def second_inputs(tmp_path):
    raster = write_raster(tmp_path / "c.tif", np.eye(30), ORIGIN[0] - 900, ORIGIN[1] + 1900, 100)
    return {
        "barrier": shapes(FAULT),
        "mask": shapes(SQUARE),
        "covariate": raster,
        "match": raster,
        "target_crs": "EPSG:4326",
    }


@pytest.mark.parametrize("fault", ["absent", "elsewhere", "half"])
def test_no_job_goes_on_without_its_grid(fault, tmp_path):
    samples = by_grid(tmp_path, *{"half": (3.002, 52)}.get(fault, (20, 40)))
    if fault == "absent":
        (tmp_path / "local_shift.tif").unlink()
    jobs = [
        lambda: zones(samples, "v", tmp_path / "out/z.shp", rates=[1, 2], **QUICK),
        lambda: predict(samples, "v", faulted(), **MODEL),
        *(
            lambda own={name: layer}: interpolate(samples, "v", tmp_path / "out", **MODEL, **own)
            for name, layer in second_inputs(tmp_path).items()
        ),
    ]
    for job in jobs:
        with pytest.raises(
            GeoGPError, match=r"datum grid local_shift\.tif is missing, or does not"
        ):
            job()
    assert not (tmp_path / "out").exists()
    assert interpolate(samples, "v", tmp_path / "out", **QUICK).scores.r2 > 0.8


def test_a_prescription_beyond_the_grid_is_refused_and_one_within_is_shifted(tmp_path):
    samples, out = by_grid(tmp_path, 2.99, 52), tmp_path / "z.shp"
    wide = [ORIGIN[0] - 2000, ORIGIN[1], *(ORIGIN + 1000)]
    with pytest.raises(GeoGPError, match=r"The prescription cannot be moved.*local_shift\.tif"):
        zones(samples, "v", out, rates=[1, 2], extent=wide, **QUICK)
    made = zones(samples, "v", out, rates=[1, 2], **QUICK)
    corner = shapely.get_coordinates(made.geometries[0])[0]
    unshifted = rasterio.warp.transform(BESSEL, "+proj=longlat +ellps=bessel", *corner[:, None])
    written = shapely.get_coordinates(pyogrio.read_dataframe(out).geometry[0])
    assert np.abs(written - np.ravel(unshifted) - 1 / 3600).sum(axis=1).min() < 1e-8


@pytest.mark.parametrize(("crs", "is_unknown"), [(BESSEL, True), ("EPSG:23031", False)])
def test_a_datum_with_no_known_shift_is_warned_of(crs, is_unknown, tmp_path):
    samples = faulted().set_crs(crs, allow_override=True)
    made = zones(samples, "v", tmp_path / "z.shp", rates=[1, 2], **QUICK)
    assert ("No datum shift is applied" in log_of(made, warnings_only=True)) == is_unknown
