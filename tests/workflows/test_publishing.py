"""Outputs are all new and whole, or all as they were, whatever happens while they are written."""

import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

if sys.platform == "win32":
    pytest.skip("needs POSIX limits and signals", allow_module_level=True)

import pyogrio
from failing_disks import content, contents, die, fail_after_step, file_size_limit, interrupt
from fields import MEUSE
from layers import log_of, read

import geogp_qgis
from geogp_qgis import GeoGPError, fit, interpolate, predict
from geogp_qgis.geo.grid import Grid
from geogp_qgis.io.files import locks
from geogp_qgis.io.files.outputs import POLYGONS, Destination
from geogp_qgis.io.files.staging import Staging
from geogp_qgis.io.writing.raster_output import export
from geogp_qgis.io.writing.shape_output import Shapes, write_shapes
from geogp_qgis.io.writing.tile_store import TileStore

pytestmark = pytest.mark.without_plots

ZINC = {"crs": "EPSG:28992", "kernel": "exponential(range=400, partial_sill=1e5)", "nugget": 2e4}
ZINC |= {"transform": "none"}
MAP = {**ZINC, "cell_size": 100}


class Paused:
    """A job on another thread, which waits halfway until the block ends."""

    def __init__(self, job, *arguments, **options):
        self.reached, self.go_on = threading.Event(), threading.Event()
        self.pool = ThreadPoolExecutor(1)
        self.result = self.pool.submit(job, *arguments, progress=self.wait, **options)

    def wait(self, fraction, _):
        if fraction > 0.6:
            self.reached.set()
            self.go_on.wait()

    def __enter__(self):
        assert self.reached.wait(60)

    def __exit__(self, *_):
        self.go_on.set()
        self.result.result()
        self.pool.shutdown()


@pytest.mark.parametrize("out", ["map", "site.gpkg"])
def test_a_second_run_into_one_place_is_refused_and_the_first_is_whole(out, tmp_path):
    alone = interpolate(MEUSE, "zinc", tmp_path / "alone", **MAP)
    first = Paused(interpolate, MEUSE, "zinc", tmp_path / out, **MAP)
    with first:
        with pytest.raises(GeoGPError, match="Another GeoGP job is writing"):
            interpolate(MEUSE, "zinc", tmp_path / out, **ZINC, cell_size=50)
        command = [sys.executable, "-m", "geogp_qgis", "interpolate", MEUSE, "--field=zinc"]
        second = subprocess.run([*command, f"--out={tmp_path / out}"], capture_output=True)
        assert second.returncode == 2 and b"Another GeoGP job" in second.stderr
    made = first.result.result().files.source("mean")
    assert np.array_equal(read(made), read(alone.files["mean"]))
    assert not list(tmp_path.rglob(".*"))


def test_runs_for_other_files_and_tables_share_a_folder(tmp_path):
    site = tmp_path / "site.gpkg"
    with Paused(interpolate, MEUSE, "zinc", site, **MAP):
        predict(MEUSE, "zinc", MEUSE, tmp_path / "at.csv", **ZINC)
        interpolate(MEUSE, "lead", site, **MAP)
    assert all(read(f"GPKG:{site}:{name}_mean").max() > 300 for name in ("zinc", "lead"))


def test_of_runs_that_start_at_once_exactly_one_goes_on(tmp_path):
    start, tried = threading.Barrier(6), threading.Barrier(6)

    def run(number):
        start.wait()
        try:
            with Staging([Destination(tmp_path / "a.txt")]) as staging:
                tried.wait()
                staging.write_text(tmp_path / "a.txt", str(number))
            return [str(number)]
        except GeoGPError:
            tried.wait()
            return []

    with ThreadPoolExecutor(6) as pool:
        winners = [own for found in pool.map(run, range(6)) for own in found]
    assert winners == [(tmp_path / "a.txt").read_text()] and len(list(tmp_path.iterdir())) == 1


def test_on_a_disk_without_locks_no_run_is_taken_for_dead(tmp_path, monkeypatch):
    def unsupported(_):
        raise OSError(37, "No locks available")

    monkeypatch.setattr(locks, "_lock", unsupported)
    first = Paused(interpolate, MEUSE, "zinc", tmp_path, **MAP)
    with first, pytest.raises(GeoGPError, match="If none is running, delete the folder"):
        interpolate(MEUSE, "zinc", tmp_path, **MAP)
    assert not list(tmp_path.glob(".*"))


def in_child(work):
    """Whether it was killed."""
    if not (child := os.fork()):
        try:
            work()
        finally:
            os._exit(0)
    return os.WIFSIGNALED(os.waitpid(child, 0)[1])


@pytest.mark.parametrize("resume", [False, True])
def test_a_dead_runs_folders_are_cleared_but_for_tiles_it_was_to_keep(resume, tmp_path):
    def progress(fraction, _):
        if list(tmp_path.glob(".*/journal")):
            die()

    assert in_child(
        lambda: interpolate(MEUSE, "zinc", tmp_path, progress=progress, resume=resume, **MAP)
    )
    assert len(list(tmp_path.glob(".*"))) == 3
    fit(MEUSE, "zinc", tmp_path / "other.json", **ZINC)
    assert ["tiles" in own.name for own in tmp_path.glob(".*")] == [True] * resume


def test_earlier_files_that_an_older_release_hid_are_brought_to_light(tmp_path):
    (tmp_path / ".geogp-0123abcd" / "replaced").mkdir(parents=True)
    (tmp_path / ".geogp-0123abcd" / "replaced" / "mean.tif").write_text("earlier")
    (tmp_path / ".geogp-4567abcd").mkdir()
    result = fit(MEUSE, "zinc", tmp_path / "model.json", **ZINC)
    assert "geogp-0123abcd-unsaved" in log_of(result) and not list(tmp_path.glob(".*"))
    assert (tmp_path / "geogp-0123abcd-unsaved/replaced/mean.tif").read_text() == "earlier"


def publish(folder, count):
    """A shapefile, tables of two GeoPackages and a text, in two folders."""
    from shapely import MultiPolygon, box

    boxes = [MultiPolygon([box(n, 0, n + 1, count)]) for n in range(count)]
    shapes = Shapes(boxes, {"zone": list(range(count))}, "EPSG:32631")
    places = {"a/zones.shp": None, "a/one.gpkg": "zones", "b/two.gpkg": "zones"}
    layers = [Destination(folder / name, POLYGONS, table) for name, table in places.items()]
    with Staging([*layers, Destination(folder / "b/note.txt")]) as staging:
        for own in layers:
            write_shapes(own, shapes, staging)
        staging.write_text(folder / "b/note.txt", str(count))


@pytest.fixture(params=[True, False], ids=["replacing", "first"])
def commit(request, tmp_path, monkeypatch):
    """A folder to copy, what it holds before and after a commit, and that commit's steps."""
    (earlier := tmp_path / "earlier").mkdir()
    if request.param:
        publish(earlier, 2)
    shutil.copytree(earlier, later := tmp_path / "later")
    with monkeypatch.context() as patch:
        steps = fail_after_step(patch, None, None)
        publish(later, 3)
    return earlier, files_in(earlier), files_in(later), steps


def files_in(folder):
    """SQLite may leave the empty journal of a transaction that never wrote, and ignores it."""
    found = contents(folder).items()
    return {n: own for n, own in found if n not in ("a", "b") and not n.endswith("-journal")}


def test_the_next_run_completes_or_undoes_a_commit_killed_at_any_step(
    commit, tmp_path, monkeypatch
):
    earlier, before, after, steps = commit
    outcomes = set()
    for step in steps:
        shutil.copytree(earlier, folder := tmp_path / f"killed{step}")

        def killed(step=step, folder=folder):
            fail_after_step(monkeypatch, step, die)
            publish(folder, 3)

        assert in_child(killed)
        parts = {n: c for n, c in contents(folder / "a").items() if n.startswith("zones.")}
        assert any(all(own.get(f"a/{n}") == c for n, c in parts.items()) for own in (before, after))
        moved = folder.rename(tmp_path / f"moved{step}")
        # A job in either folder puts both right, unless the first never reached the second.
        for name in "ab" if step < 2 else "ab"[step % 2]:
            with Staging([Destination(moved / name / "other.txt")]) as staging:
                staging.write_text(moved / name / "other.txt", "other")
            (moved / name / "other.txt").unlink()
        assert files_in(moved) in (before, after), step
        outcomes.add(files_in(moved) == after)
    assert outcomes == {False, True}


def test_after_ctrl_c_at_any_step_the_message_is_true(commit, tmp_path, monkeypatch, geogp):
    earlier, before, after, steps = commit
    for step in steps:
        shutil.copytree(earlier, folder := tmp_path / f"stopped{step}")
        with monkeypatch.context() as patch:
            fail_after_step(patch, step, interrupt)
            patch.setattr(geogp_qgis, "fit", lambda folder=folder, **_: publish(folder, 3))
            status, _, log = geogp("fit", MEUSE, "--field=zinc", "--out=unused.json")
        assert status == 130 and ("No output was changed" in log or "are written" in log)
        assert files_in(folder) == (after if "are written" in log else before), step


def test_a_second_ctrl_c_leaves_the_rest_to_the_next_run(tmp_path, monkeypatch, geogp):
    arguments = "zones", MEUSE, "--field=zinc", "--cell-size=200", f"--out={tmp_path}/z.gpkg"
    assert geogp(*arguments, "--rates", "1", "2")[0] == 0
    before, replace = contents(tmp_path), type(tmp_path).replace

    def impatient(self, target):
        moved = replace(self, target)
        if "replaced" in (self.parent.name, target.parent.name):
            interrupt()
        return moved

    with monkeypatch.context() as patch:
        patch.setattr(type(tmp_path), "replace", impatient)
        assert "will complete or undo" in geogp(*arguments, "--rates", "3", "4", "5")[2]
    assert "is now undone" in geogp(*arguments, "--rates", "1", "2", "--where", "zinc<0")[2]
    assert contents(tmp_path) == before


def test_a_file_that_the_user_made_after_the_crash_is_never_replaced(tmp_path, monkeypatch):
    fit(MEUSE, "zinc", file := tmp_path / "model.json", **ZINC)
    earlier = file.read_text()

    def killed():
        fail_after_step(monkeypatch, 2, die)  # the claims, the plan, and the earlier file
        fit(MEUSE, "lead", file, **ZINC)

    assert in_child(killed) and not file.exists()
    file.write_text("mine")
    assert "are kept in" in log_of(fit(MEUSE, "zinc", tmp_path / "other.json", **ZINC))
    assert file.read_text() == "mine"
    assert next(tmp_path.glob("*unsaved/replaced/model.json")).read_text() == earlier


def shortfalls(size):
    return sorted({size - gap for gap in (1, 5, 60, 600, 4097, 9000, size // 2) if gap < size})


WITH_ZONES = {**MAP, "rates": [1, 2, 3]}
OUTPUTS = {
    "mean.tif": ("interpolate", "mean", {**ZINC, "cell_size": 200}),
    "mean.gpkg": ("interpolate", "mean", MAP),
    "model.json": ("fit", "", ZINC),
    "report.html": ("variogram", "report", {"crs": "EPSG:28992"}),
    "plot.png": ("variogram", "plot", {"crs": "EPSG:28992"}),
    "classes.gpkg": ("interpolate", "threshold_classes", {**MAP, "threshold": 500}),
    "contours.gpkg": ("interpolate", "contours", {**MAP, "contours": 200}),
    "zones.gpkg": ("zones", "zones", WITH_ZONES),
    "zones.shp": ("zones", "prescription", {**WITH_ZONES, "cell_size": 200}),
    "at.csv": ("predict", "", {**ZINC, "at": MEUSE}),
    "at.gpkg": ("predict", "", {**ZINC, "at": MEUSE}),
    "realizations.tif": ("simulate", "realizations", {**ZINC, "cell_size": 400, "realizations": 3}),
}


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_write_that_fails_near_its_end_replaces_nothing(name, tmp_path):
    job, output, options = OUTPUTS[name]
    file = tmp_path / name

    def run():
        getattr(geogp_qgis, job)(MEUSE, "zinc", out={output: file} if output else file, **options)

    run()
    before = contents(tmp_path)
    for size in shortfalls(file.stat().st_size)[-4:]:
        with pytest.raises(GeoGPError, match="cannot be written"), file_size_limit(size):
            run()
        for kept in tmp_path.glob("*unsaved"):  # the staged file fitted, but not the transaction
            shutil.rmtree(kept)
        for package in tmp_path.glob("*.gpkg"):
            content(package)  # SQLite rolls back as it opens one
        assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "bands"), [("a.tif", 1), ("a.tif", 3), ("a.tif", 130), ("a.gpkg", 1)]
)
def test_a_raster_of_many_blocks_is_found_short_wherever_it_is_cut(name, bands, tmp_path):
    grid = Grid(0, 600, 1, 1, *((700, 600) if bands < 100 else (260, 10)), None)
    store, rng = TileStore(tmp_path / "tiles", grid, bands, np.float32), np.random.default_rng(0)
    for window in grid.tiles():
        store.write(window, {"a": rng.random((bands, window.height * window.width))})
    export(store, "a", ["title"] * bands, file := tmp_path / name)
    whole, refusals = read(file), 0
    for size in shortfalls(file.stat().st_size):
        file.unlink(missing_ok=True)
        try:
            with file_size_limit(size):
                export(store, "a", ["title"] * bands, file)
        except OSError:
            refusals += 1
        else:  # a GeoPackage's last pages hold only statistics, which not every GDAL stores
            assert name == "a.gpkg" and np.array_equal(read(file), whole)
    assert refusals


@pytest.mark.parametrize("ending", ["-wal", "-journal"])
def test_a_new_geopackage_is_not_spoilt_by_the_log_of_an_earlier_one(ending, tmp_path):
    file, log = tmp_path / "at.gpkg", tmp_path / f"at.gpkg{ending}"
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.execute(f"PRAGMA journal_mode = {'WAL' if ending == '-wal' else 'DELETE'}")
        database.execute("CREATE TABLE mine AS SELECT randomblob(50000) AS a")
        database.executescript("PRAGMA cache_size = 1; BEGIN; UPDATE mine SET a = zeroblob(90000)")
        left = log.read_bytes()
    file.unlink()
    log.write_bytes(left)
    result = predict(MEUSE, "zinc", MEUSE, file, **ZINC)
    assert f"kept as {log.name}.old" in log_of(result)
    assert len(pyogrio.read_dataframe(file)) == 155 and not log.exists()
    assert (tmp_path / f"{log.name}.old").read_bytes() == left
