"""Blocks, classes and zones among barriers and covariates, against simulated ground."""

import json

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from barrier_layers import EXTENT, shapes
from fields import gaussian_field, matern32, rms
from layers import ORIGIN, frame, read, write_raster
from scipy import ndimage
from scipy.spatial.distance import cdist

from geogp_qgis import GeoGPError, classify, fit, interpolate, predict, simulate, zones

CELLS = 200  # of 5 m, along each side
CENTRES = np.stack(np.meshgrid(*[np.arange(CELLS) * 5 + 2.5] * 2), axis=-1)[::-1]
WALL = shapely.LineString([(530, -3000), (530, 4000)])
CANAL = shapely.box(515, -3000, 545, 4000)
IS_EAST = CENTRES[..., 0] > 530


def field(rng, reach=16):
    noise = ndimage.gaussian_filter(rng.normal(size=(CELLS, CELLS)), reach, mode="wrap")
    return noise / noise.std()


def sampled(truth, rng, count):
    cells = rng.choice(np.flatnonzero(truth == truth), count, replace=False)
    return frame(CENTRES.reshape(-1, 2)[cells], truth.ravel()[cells])


def ground(kind, rng, folder):
    """The truth, and the options that tell what parts its east from its west."""
    latent, noise = field(rng), 0.2 * rng.normal(size=IS_EAST.shape)
    if kind == "classes":
        raster = write_raster(folder / "k.tif", IS_EAST * 1.0, *(ORIGIN + [0, 1000]), 5)
        return np.exp(0.5 * latent + 1.5 * IS_EAST + noise), {"class_covariate": raster}
    if kind == "fine covariate":
        fine = field(rng, 1.5)
        raster = write_raster(folder / "c.tif", fine, *(ORIGIN + [0, 1000]), 5)
        return np.exp(0.3 * latent + 0.8 * fine + noise), {"covariate": raster}
    truth = np.exp(0.6 * np.where(IS_EAST, field(rng) + 1, latent - 1) + noise)
    if kind == "land":
        truth[np.abs(CENTRES[..., 0] - 530) < 15] = np.nan
    return truth, {"barrier": shapes(CANAL if kind == "land" else WALL)}


@pytest.mark.parametrize("kind", ["classes", "fine covariate", "fault", "land"])
def test_blocks_that_are_cut_have_the_average_of_their_parts(kind, tmp_path):
    scores, grid = [], {"extent": EXTENT, "cell_size": 100, "block": 100}
    for rng in map(np.random.default_rng, range(2)):
        truth, options = ground(kind, rng, tmp_path)
        layer = sampled(truth, rng, 120)
        model = fit(
            layer, "v", kernel="matern32", transform="log", anisotropy="isotropic", **options
        ).model
        files = {name: tmp_path / f"{name}.tif" for name in ("mean", "sd", "lower", "upper")}
        interpolate(layer, "v", files, model=model, confidence=0.9, **grid, **options)
        mean, sd, lower, upper = map(read, files.values())
        wanted = np.nanmean(truth.reshape(10, 20, 10, 20), axis=(1, 3))
        scores.append(
            [np.mean((lower < wanted) & (wanted < upper)), rms(((mean - wanted) / sd)[:, 5])]
        )
    coverage, error_where_cut = np.mean(scores, axis=0)
    assert 0.8 < coverage < 0.98 and error_where_cut < 1.4
    interpolate(
        layer, "v", {"mean": files["mean"]}, model=model, extent=EXTENT, cell_size=5, **options
    )
    of_points = np.nanmean(read(files["mean"]).reshape(10, 20, 10, 20), axis=(1, 3))
    assert np.abs((mean - of_points) / sd).max() < 0.6 and rms((mean - of_points) / sd) < 0.2
    at = predict(layer, "v", frame([[550, 450]]), model=model, block=100, **options)
    assert at.mean[0] == pytest.approx(mean[5, 5], rel=1e-5)
    strip = {**grid, "extent": [*(ORIGIN + [500, 0]), *(ORIGIN + [600, 1000])]}
    made = simulate(layer, "v", tmp_path / "s", model=model, realizations=300, **strip, **options)
    with rasterio.open(made.files["realizations"]) as raster:
        drawn = raster.read()[..., 0]
    assert rms((drawn.mean(axis=0) - mean[:, 5]) / sd[:, 5]) < 0.15
    assert rms(drawn.std(axis=0) / sd[:, 5] - 1) < 0.15


def classes(rng, is_parted=False):
    """The highest of three fields. Across a wall, their order is turned."""
    highest = np.argmax([field(rng) for _ in range(3)], axis=0)
    return np.array(["clay", "peat", "sand"])[(highest + is_parted * IS_EAST) % 3]


def test_draws_of_classes_follow_the_probabilities_in_patches_like_the_truth(tmp_path):
    truth = classes(rng := np.random.default_rng(0))
    files = {name: tmp_path / f"{name}.tif" for name in ("probability", "realizations")}
    made = classify(
        sampled(truth, rng, 100), "v", files, extent=EXTENT, cell_size=40, realizations=200
    )
    with (
        rasterio.open(files["realizations"]) as raster,
        rasterio.open(files["probability"]) as other,
    ):
        drawn, stated = raster.read(), other.read()
    assert rms([np.mean(drawn == code, axis=0) for code in made.codes] - stated) < 0.035
    codes = 1 + np.searchsorted(made.classes, truth[4::8, 4::8])
    assert np.mean(drawn == codes) == pytest.approx(np.mean(drawn[1:] == drawn[:-1]), abs=0.06)
    alike, true = (np.mean(maps[..., 1:] == maps[..., :-1]) for maps in (drawn, codes))
    if_independent = (stated[..., 1:] * stated[..., :-1]).sum(axis=0).mean()
    assert if_independent + 0.05 < alike < true + 0.03


def test_a_barrier_parts_classes_and_a_saved_model_gives_the_same(tmp_path):
    losses, is_near = [], np.abs(CENTRES[..., 0] - 530) < 25
    is_near[np.arange(CELLS) % 8 > 0] = False
    at, wall = frame(CENTRES[is_near]), {"barrier": shapes(WALL)}
    for rng in map(np.random.default_rng, range(2)):
        layer = sampled(truth := classes(rng, is_parted=True), rng, 200)
        plain, parted = (classify(layer, "v", at=at, **options) for options in ({}, wall))
        losses.append(
            [np.mean(found.columns["class"] != truth[is_near]) for found in (parted, plain)]
        )
    assert np.divide(*np.sum(losses, axis=0)) < 0.75
    file = classify(layer, "v", tmp_path, extent=EXTENT, cell_size=100, **wall).files["model"]
    assert json.loads(file.read_text())["version"] == 8
    again = classify(layer[::-1], "v", at=at, model=file, realizations=2, **wall)
    for name, wanted in parted.probabilities.items():
        np.testing.assert_allclose(again.probabilities[name], wanted, atol=1e-6)
    assert np.mean(again.columns["realization_2"] == again.columns["class"]) > 0.6
    fewer = classify(layer[layer.v != "clay"], "v", at=at, model=file, **wall)
    assert fewer.classes == parted.classes and fewer.probabilities["clay"].max() < 0.1
    with pytest.raises(GeoGPError, match=r"lacks classes of 'v': silt"):
        classify(layer.replace("clay", "silt"), "v", at=at, model=file, **wall)
    with pytest.raises(GeoGPError, match="one of classes"):
        predict(layer.assign(v=np.arange(200) % 7), "v", at, model=file, **wall)


def test_zone_means_weigh_cells_by_their_ground(tmp_path):
    """In degrees, a cell at 70° north has half the ground of one at 47°."""
    lon, lat = np.random.default_rng(0).uniform([0, 40], [20, 80], (150, 2)).T
    layer = frame(np.column_stack([lon, lat]), lat, "EPSG:4326", 0)
    area = geopandas.GeoDataFrame(geometry=[shapely.box(0, 40, 20, 80).segmentize(0.5)], crs=4326)
    options = {
        "target_crs": 4326,
        "cell_size": 1,
        "mask": area,
        "kernel": "matern32",
        "transform": "none",
    }

    def true_mean(south, north):
        steps = np.linspace(south, north, 1000)
        return np.average(steps, weights=np.cos(np.radians(steps)))

    summed = simulate(layer, "v", {"zones": tmp_path / "z.csv"}, zones=area, **options).zones
    assert summed["mean"] == pytest.approx([true_mean(40, 80)], abs=0.2)
    table = zones(layer, "v", breaks=[50], **options).table
    assert table["mean"] == pytest.approx([true_mean(40, 50), true_mean(50, 80)], abs=0.2)
    assert table["lower"][1] < table["mean"][1] < table["upper"][1] < table["lower"][1] + 0.5


@pytest.mark.parametrize(
    ("crs", "metres"), [("EPSG:32631", 1.0), ("+proj=utm +zone=31 +units=ft", 0.3048)]
)
@pytest.mark.parametrize(("unit", "length"), [("m", 1.0), ("ft", 0.3048), ("us-ft", 1200 / 3937)])
def test_elevations_in_any_unit_give_true_distances(crs, metres, unit, length):
    points = (rng := np.random.default_rng(0)).random((50, 3)) * 100
    values = gaussian_field(points / 40, rng, matern32)
    layer = frame(points / metres, values, crs, ORIGIN / metres, level=points[:, 2] / length)
    model = {
        "kernel": "matern32",
        "range": 40 / metres,
        "vertical_ratio": 1,
        "partial_sill": 1,
        "nugget": 0,
        "mean": 0,
    }
    found = predict(layer[:40], "v", layer[40:], z="level", z_unit=unit, **model)
    correlations = matern32(cdist(points, points[:40]) / 40)
    wanted = correlations[40:] @ np.linalg.solve(correlations[:40], values[:40])
    np.testing.assert_allclose(found.mean, wanted, atol=1e-7)
