"""What lies beside an output, who may read it, and what happens when it is in use."""

import errno
import os
import shutil
import stat
from pathlib import Path

import numpy as np
import pytest
import rasterio
from layers import MODEL, log_of, read
from release import RECORD

from geogp_qgis import GeoGPError, interpolate

pytestmark = pytest.mark.without_plots

STATISTICS = """<PAMDataset><PAMRasterBand band="1"><Histograms><HistItem/></Histograms>
<Metadata><MDI key="STATISTICS_MEAN">-5</MDI></Metadata></PAMRasterBand></PAMDataset>"""


@pytest.fixture
def run(samples, tmp_path):
    def call(cell_size=100, **options):
        out = {"mean": tmp_path / "zinc.tif", "sd": tmp_path / "sd.tif"}
        return interpolate(samples, "v", out, cell_size=cell_size, **MODEL, **options)

    return call


def locking(monkeypatch, file, is_locked=lambda: True):
    """As on Windows, where an open file can be neither renamed nor replaced."""
    replace = Path.replace

    def refusing(self, target):
        if file in (self, target) and is_locked():
            raise PermissionError(errno.EACCES, "In use", str(file))
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", refusing)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "<qgis>my own</qgis>",
        lambda text: text.replace("#440154", "#000000"),
        lambda text: text.replace('opacity="1"', 'opacity="0.5"'),
        lambda text: "",
    ],
)
def test_a_users_style_stays(change, run, tmp_path):
    run()
    own = change((tmp_path / "zinc.qml").read_text())
    (tmp_path / "zinc.qml").write_text(own)
    assert "zinc.qml is not GeoGP's" in log_of(run(), warnings_only=True)
    assert (tmp_path / "zinc.qml").read_text() == own


@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_a_style_that_version_0_1_wrote_is_renewed(newline, run, tmp_path):
    old = (RECORD / "zinc.qml").read_bytes().replace(b"\n", newline)
    (tmp_path / "zinc.qml").write_bytes(old)
    result = run()
    assert result.color_scales["mean"].qml() == (tmp_path / "zinc.qml").read_text("utf-8")
    assert not log_of(result, warnings_only=True)


def test_two_rasters_of_one_stem_get_no_wrong_legend(samples, tmp_path):
    interpolate(samples, "v", {"mean": tmp_path / "a.tif", "sd": tmp_path / "a.tiff"}, **MODEL)
    assert not (tmp_path / "a.qml").exists()


def test_caches_of_the_old_values_go_and_notes_are_kept(run, tmp_path):
    run()
    notes = STATISTICS.replace("STATISTICS_MEAN", "SURVEYOR")
    (tmp_path / "zinc.tif.aux.xml").write_text(STATISTICS)
    (tmp_path / "sd.tif.aux.xml").write_text(notes)
    (tmp_path / "sd.tif.aux.xml.old").write_text("older")
    shutil.copy(tmp_path / "zinc.tif", tmp_path / "zinc.tif.ovr")
    assert "kept as sd.tif.aux.xml.old1" in log_of(run(50))
    with rasterio.open(tmp_path / "zinc.tif") as raster:
        assert float(raster.tags(1)["STATISTICS_MEAN"]) > 5 and not raster.overviews(1)
    kept = {path.name: path.read_text() for path in tmp_path.glob("*.tif.*")}
    assert kept == {"sd.tif.aux.xml.old": "older", "sd.tif.aux.xml.old1": notes}


@pytest.mark.skipif(os.name == "nt", reason="reads POSIX modes")
def test_outputs_are_made_in_a_folder_that_is_as_open_as_any_other(run, tmp_path):
    (tmp_path / "usual").mkdir()
    modes = set()
    run(
        progress=lambda *_: modes.update(
            p.stat().st_mode for p in tmp_path.glob(".*") if p.is_dir()
        )
    )
    assert modes == {(tmp_path / "usual").stat().st_mode} != {stat.S_IFDIR | 0o700}


def test_a_locked_output_is_found_before_the_work(run, tmp_path, monkeypatch):
    run()
    locking(monkeypatch, tmp_path / "zinc.tif")
    steps = []
    with pytest.raises(GeoGPError, match="remove its layer"):
        run(progress=lambda *step: steps.append(step))
    assert not steps


@pytest.mark.parametrize("locked", ["sd.tif", "zinc.tif"])
def test_an_output_that_is_locked_meanwhile_costs_no_work(locked, run, tmp_path, monkeypatch):
    wanted = read(run(50).files["mean"])
    run(100)
    earlier, steps = {path: path.read_bytes() for path in tmp_path.iterdir()}, []
    locking(monkeypatch, tmp_path / locked, lambda: steps)
    with pytest.raises(GeoGPError, match=f"{locked} cannot be written") as caught:
        run(50, progress=lambda *step: steps.append(step))
    (kept,) = set(tmp_path.iterdir()) - set(earlier)
    assert str(kept) in str(caught.value) and not kept.name.startswith(".")
    np.testing.assert_array_equal(read(kept / "zinc.tif"), wanted)
    assert {path: path.read_bytes() for path in earlier} == earlier


def test_an_earlier_file_that_cannot_be_put_back_is_not_deleted(run, tmp_path, monkeypatch):
    run()
    earlier, file = (tmp_path / "zinc.tif").read_bytes(), tmp_path / "zinc.tif"
    locking(monkeypatch, file, lambda: not file.exists())
    with pytest.raises(GeoGPError, match="earlier files are in"):
        run(50)
    assert next(tmp_path.glob("*unsaved/replaced/zinc.tif")).read_bytes() == earlier
