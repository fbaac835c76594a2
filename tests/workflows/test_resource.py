"""Block models: which blocks there are, what they add up to, and how their files read back."""

import gzip
import struct

import meshio
import numpy as np
import omf
import pandas
import pytest
import shapely
from layers import ORIGIN, UTM, frame, log_of, values_at, write_raster
from scipy.spatial import ConvexHull, Delaunay

from geogp_qgis import Cancelled, GeoGPError, GeoGPWarning, predict, resource, validate, variogram
from geogp_qgis.covariance.anisotropy import unit_range_map
from geogp_qgis.geo.solids import Solid
from geogp_qgis.inference.variogram import along_axes
from geogp_qgis.io.reading.wireframes import read_wireframe

pytestmark = [pytest.mark.without_plots, pytest.mark.filterwarnings("ignore:__array_wrap__")]

MODEL = {"kernel": "exponential", "range": 60, "vertical_ratio": 0.3, "transform": "none"}
MODEL |= {"partial_sill": 0.1, "nugget": 0.01}
USUAL = {"block": (20, 20, 10), "density": 2.5, "realizations": 4, "grade_cutoffs": [0, 3]}


@pytest.fixture(scope="module")
def holes():
    """16 holes. The ore lies east of 60, and is ten times as rich."""
    points = np.mgrid[5:120:36, 5:120:36, 2:40:6].reshape(3, -1).T.astype(float)
    is_ore, wave = points[:, 0] > 60, np.sin(points @ [0.03, 0.02, 0.1])
    values = np.where(is_ore, 5.0, 0.5) + 0.3 * wave
    rock = np.where(is_ore, "ore", "waste")
    return frame(points, values, z=points[:, 2], rock=rock, hole=np.arange(112) // 7)


def run(holes, out=None, **options):
    result = resource(holes, "v", out, **{**MODEL, **USUAL, **options})
    return result, pandas.DataFrame(result.blocks), pandas.DataFrame(result.grade_tonnage)


def write_mesh(path, corners):
    """Their convex hull."""
    faces = ConvexHull(corners).simplices
    binary = {"binary": True} if path.stem == "binary" else {}
    meshio.write_points_cells(path, corners, [("triangle", faces)], **binary)
    return path


def box(low, high):
    return np.stack(np.meshgrid(*zip(low, high)), -1).reshape(-1, 3) + np.append(ORIGIN, 0.0)


def test_blocks_are_block_kriging_and_tonnes_add_up(holes):
    _, blocks, curve = run(holes, realizations=60, unit="g/t", grade_cutoffs=[-9, 3])
    centres = frame(blocks[["x", "y"]] - ORIGIN, z=blocks.z)
    truth = predict(holes, "v", centres, z="z", block=USUAL["block"], **MODEL)
    np.testing.assert_allclose(blocks["mean"], truth.mean, atol=0.05)
    np.testing.assert_allclose(blocks.sd, truth.sd, rtol=0.15)
    assert len(blocks) == 6 * 6 * 4 and curve.tonnes[0] == 120 * 120 * 40 * 2.5
    assert curve.tonnes[1] == pytest.approx(10_000 * blocks.p_above_3.sum(), rel=0.02)
    assert curve.grade[0] == pytest.approx(blocks["mean"].mean(), abs=0.02)
    np.testing.assert_allclose(curve.metal_t, curve.tonnes * curve.grade / 1e6)
    lags = np.subtract(*np.random.default_rng(0).random((2, 9999, 3))) * [20, 20, 10 / 0.3]
    variance = 0.1 * np.exp(-np.linalg.norm(lags, axis=1) / 60).mean()
    np.testing.assert_allclose(blocks.efficiency, 1 - truth.sd**2 / variance, atol=0.04)
    rough = pandas.concat([blocks, run(holes, range=12)[1]], ignore_index=True)
    classes = pandas.cut(rough.efficiency, [-1, 1 / 3, 2 / 3, 1], labels=["low", "medium", "high"])
    assert (rough.confidence == classes).all() and rough.confidence.nunique() == 3


def test_whole_holes_are_held_out(holes):
    five = holes.assign(hole=holes.hole % 5)
    by_hole = validate(five, "v", z="z", group="hole", **MODEL).scores
    assert run(five)[0].scores["all"].rmse == pytest.approx(by_hole.rmse)


def test_a_quarter_turn_swaps_the_sides(holes):
    plain, turned = (
        run(holes, block=block, block_azimuth=azimuth)[1].round(6).sort_values(list("xyz"))
        for block, azimuth in (((40, 10, 10), 0), ((10, 40, 10), 90))
    )
    columns = ["x", "y", "z", "mean", "sd"]
    np.testing.assert_allclose(turned[columns], plain[columns], atol=1e-4, rtol=0)


def test_the_errors_of_domains_are_independent(holes):
    curve = run(holes, domain="rock", realizations=300, grade_cutoffs=-9, confidence=0.8)[2]
    whole, *parts = curve.metal_upper - curve.metal_lower
    assert whole == pytest.approx(np.hypot(*parts), rel=0.15)


def test_a_local_grid_needs_its_unit(holes):
    local = holes.set_crs(None, allow_override=True)
    unknown, feet = (run(local, **own) for own in ({}, {"length_unit": "ft"}))
    assert "taken as metres" in log_of(unknown[0], warnings_only=True)
    assert feet[2].tonnes[0] == pytest.approx(unknown[2].tonnes[0] * 0.3048**3)


@pytest.mark.parametrize("source", ["field", "wireframes", "polygons"])
def test_no_grade_crosses_from_one_domain_to_another(source, holes, tmp_path):
    spans = {"ore": (60, 130), "waste": (-10, 60)}
    for name, (left, right) in spans.items():
        write_mesh(tmp_path / f"{name}.obj", box((left, -10, -5), (right, 130, 45)))
    shapes = [
        shapely.box(*ORIGIN + (left, -10), *ORIGIN + (right, 130)) for left, right in spans.values()
    ]
    polygons = frame(np.zeros((2, 2)), name=list(spans)).set_geometry(shapes, crs=UTM)
    given = {"field": {"domain": "rock"}, "wireframes": {"wireframe": tmp_path}}
    result, blocks, curve = run(holes, **given.get(source, {"domain_polygons": polygons}))
    is_ore = blocks.x > ORIGIN[0] + 60
    assert (blocks.domain == np.where(is_ore, "ore", "waste")).all()
    assert np.abs(blocks["mean"] - np.where(is_ore, 5, 0.5)).max() < 0.35
    tonnes = curve.set_index(["domain", "cutoff"]).tonnes
    assert tonnes["all", 3] == tonnes["ore", 0] == 720_000 and not tonnes["waste", 3]
    assert "ore: Model" in log_of(result)


@pytest.mark.parametrize("name", ["text.stl", "binary.stl", "solid.obj", "packed.obj.gz"])
def test_a_wireframe_holds_what_its_hull_does(name, tmp_path):
    rng = np.random.default_rng(0)
    corners, points = rng.integers(20, size=(15, 3)) * 1.0, rng.integers(20, size=(3000, 3)) * 1.0
    points[:, 2] += 0.123  # in plan, many lie on edges and corners
    file = write_mesh(tmp_path / name.removesuffix(".gz"), corners)
    (tmp_path / name).write_bytes((gzip.compress if name[-1] == "z" else bytes)(file.read_bytes()))
    found, hull = read_wireframe(tmp_path / name).contains(points), Delaunay(corners)
    sides = [
        hull.find_simplex(points + step) >= 0 for step in 1e-4 * np.vstack([np.eye(3), -np.eye(3)])
    ]
    assert found[np.all(sides, axis=0)].all() and not found[~np.any(sides, axis=0)].any()
    assert found.sum() > 300


def test_a_small_gap_in_a_wireframe_is_taken_as_closed():
    corners = np.random.default_rng(0).normal(size=(2000, 3))
    corners /= np.linalg.norm(corners, axis=1, keepdims=True)
    faces = corners[ConvexHull(corners).simplices]
    gap = faces[:, :, 2].mean(axis=1).argmin()
    (ball := Solid("ball", np.delete(faces, gap, axis=0))).check()
    points = np.array([(*faces[gap, :, :2].mean(axis=0), z) for z in (-2, 0, 0.5, 2)])
    with pytest.warns(GeoGPWarning, match="small gap"):
        assert ball.contains(points).tolist() == [False, True, True, False]


def test_nothing_lies_above_the_ground_or_far_from_the_holes(holes, tmp_path):
    slope = np.tile(np.arange(-10, 130, 2.0) + 1, (70, 1)) / 3
    ground = write_raster(tmp_path / "ground.tif", slope, ORIGIN[0] - 10, ORIGIN[1] + 130, 2)
    _, blocks, _ = run(holes, topography=ground, mask_distance=15)
    _, every, _ = run(holes)
    wanted = every[(every.z < (every.x - ORIGIN[0]) / 3) & (every.distance <= 15)]
    assert blocks[["x", "y", "z"]].values.tolist() == wanted[["x", "y", "z"]].values.tolist()
    assert 10 < len(blocks) < 60 and every.z.max() < holes.z.max()


def test_capping_tells_the_metal_that_it_removes(holes):
    result, blocks, _ = run(holes, cap=4)
    found = {name: column[0] for name, column in result.statistics.items()}
    # The outer holes stand for 24 m of the 120, and the inner ones for 36.
    x, y = holes.geometry.x - ORIGIN[0], holes.geometry.y - ORIGIN[1]
    weights = np.where(abs(x - 60) > 30, 24, 36) * np.where(abs(y - 60) > 30, 24, 36)
    removed = 100 * weights @ (holes.v - 4).clip(0) / (weights @ holes.v)
    assert found["metal_removed_percent"] == pytest.approx(removed, rel=0.03)
    assert found["capped"] == 56 and blocks["mean"].max() < 4.4


def test_a_turned_model_reads_back_from_every_file(holes, tmp_path):
    result, blocks, curve = run(
        holes, tmp_path, block_azimuth=30, block=(30, 15, 10), domain="rock"
    )
    centres, table = blocks[["x", "y", "z"]].to_numpy(), pandas.read_csv(tmp_path / "blocks.csv")
    pandas.testing.assert_frame_equal(table, blocks, check_dtype=False, rtol=1e-9, atol=1e-4)
    pandas.testing.assert_frame_equal(pandas.read_csv(tmp_path / "grade_tonnage.csv"), curve)

    mesh = meshio.read(tmp_path / "blocks.vtk")
    corners = mesh.points[mesh.cells_dict["hexahedron"]]
    np.testing.assert_allclose(corners.mean(axis=1), centres, atol=1e-6, rtol=0)
    edges = [[30 * 0.75**0.5, -15, 0], [7.5, 15 * 0.75**0.5, 0], [0, 0, 10]]
    np.testing.assert_allclose(corners[5, [1, 3, 4]] - corners[5, 0], edges, atol=1e-6)
    np.testing.assert_allclose(mesh.cell_data["mean"][0], blocks["mean"], rtol=1e-6)

    project = omf.OMFReader(str(tmp_path / "blocks.omf")).get_project()
    assert project.validate()
    data = {own.name: own for own in project.elements[0].data}
    np.testing.assert_array_equal(project.elements[0].geometry.vertices.array, centres)
    np.testing.assert_array_equal(data["upper"].array.array, blocks.upper)
    assert np.take(
        data["domain"].legends[0].values.array, data["domain"].array.array
    ).tolist() == list(blocks.domain)

    top = blocks[blocks.z == 35]
    shown = values_at(tmp_path / "benches.tif", frame(top[["x", "y"]] - ORIGIN))
    np.testing.assert_allclose(shown, top["mean"], rtol=1e-6)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "competent person" in report and result.answer in report


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"block": 0.1}, "limit is 2,000,000"),
        ({"block": 1e-5}, "limit is 2,000,000"),
        ({"block": 500}, "No block"),
        ({"density": None}, "option density"),
        ({"density": 2700}, "t/m³"),
        ({"thickness": 2, "z": "z"}, "thickness = 2.0 does not apply"),
        ({"domain": "rock", "wireframe": "lode.obj"}, "No sample has 'lode'"),
        ({"wireframe": "open.obj"}, "not closed"),
        ({"wireframe": "cut.stl"}, "cut short"),
    ],
    ids=str,
)
def test_refusals_come_before_any_fit(options, cause, holes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("geogp_qgis.products.block_grades.prepare", None)
    text = write_mesh(tmp_path / "lode.obj", box((0, 0, 0), (120, 120, 40))).read_text()
    (tmp_path / "open.obj").write_text(text[: text.index("\nf ")] + "\nf 1 3 5\n")
    (tmp_path / "cut.stl").write_bytes(bytes(80) + struct.pack("<I", 9) + bytes(60))
    with pytest.raises(GeoGPError, match=cause):
        run(holes, **options)


def test_progress_rises_and_a_cancel_leaves_nothing(holes, tmp_path):
    done = []
    hooks = {"progress": lambda share, _: done.append(share), "cancel": lambda: done[-1:] > [0.91]}
    with pytest.raises(Cancelled):
        run(holes, tmp_path / "out", **hooks)
    assert done == sorted(done) and not list(tmp_path.glob("out/*"))


def test_variograms_run_down_the_holes_and_along_the_dip(holes):
    tilt = {"azimuth": 250, "dip": 30, "roll": 10, "ratio": 0.5, "kernel": "exponential"}
    result = variogram(holes, "v", z="z", **tilt, vertical_ratio=0.2)
    table = pandas.DataFrame(result.table).set_index("direction")
    columns = holes.v.to_numpy().reshape(16, 7)
    truth = [np.mean((columns[:, n:] - columns[:, :-n]) ** 2) / 2 for n in range(1, 7)]
    np.testing.assert_allclose(table.distance["downhole"], 6 * np.arange(1, 7))
    np.testing.assert_allclose(table.semivariance["downhole"], truth)
    assert "along 250°, dip 30°, roll 10°" in result.likelihood_model.describe()
    assert "third" in table.index


def test_a_dipping_variogram_finds_no_change_along_the_layers():
    points = np.random.default_rng(0).random((1500, 3)) * 100
    scaling = unit_range_map(
        {"range": 1, "azimuth": 70, "dip": 40, "vertical_ratio": 0.1, "ratio": 0.8}, 3
    ).T
    major, _, third = along_axes(points, points @ scaling[:, 2] / 10, scaling)
    assert abs(major.direction[2]) == pytest.approx(np.sin(np.radians(40)))
    np.testing.assert_allclose(third.semivariance[2:], third.distance[2:] ** 2 / 2, rtol=0.15)
    assert (major.semivariance < 0.001 * major.distance**2).all()
