import errno
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from fields import MEUSE, survey
from layers import MODEL, frame, log_of, read

from geogp_qgis import Cancelled, GeoGPError, interpolate, predict
from geogp_qgis.io.writing.tile_store import TileStore

pytestmark = pytest.mark.without_plots


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def stopping_at(level):
    reached = [0.0]
    return {
        "progress": lambda fraction, _: reached.append(fraction),
        "cancel": lambda: reached[-1] >= level,
    }


@pytest.fixture
def earlier(samples, tmp_path):
    interpolate(samples, "v", tmp_path, cell_size=100, **MODEL)
    return contents(tmp_path)


@pytest.mark.as_shipped
def test_progress_rises_steadily_to_the_end(samples, tmp_path):
    seen = []
    interpolate(samples, "v", tmp_path, progress=lambda fraction, _: seen.append(fraction))
    assert seen == sorted(seen) and seen[-1] == pytest.approx(1) and np.diff(seen).max() < 0.15


@pytest.mark.parametrize("level", [0.0, 0.1, 0.5, 0.85, 0.99])
def test_cancel_leaves_earlier_outputs_intact(level, samples, tmp_path, earlier):
    with pytest.raises(Cancelled):
        interpolate(samples, "v", tmp_path, **stopping_at(level))
    assert contents(tmp_path) == earlier


def test_a_full_disk_leaves_earlier_outputs_intact(samples, tmp_path, earlier, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(TileStore, "write", full)
    with pytest.raises(GeoGPError, match="No space left"):
        interpolate(samples, "v", tmp_path, **MODEL)
    assert contents(tmp_path) == earlier


def test_a_locked_output_undoes_the_others(samples, tmp_path, earlier, monkeypatch):
    replace = Path.replace

    def locked(self, target):
        if self == tmp_path / "sd.tif":
            raise PermissionError(errno.EACCES, "In use", str(self))
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(GeoGPError, match=r"sd\.tif cannot be written"):
        interpolate(samples, "v", tmp_path, cell_size=50, **MODEL)
    assert contents(tmp_path) == earlier


def test_the_path_is_checked_before_the_input_is_read(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(GeoGPError, match="cannot be written"):
        interpolate(tmp_path / "absent.csv", "v", tmp_path / "file" / "out")


def test_an_input_is_never_overwritten_and_odd_paths_work(samples, tmp_path):
    path = tmp_path / "prés & champs" / "été 1.gpkg"
    path.parent.mkdir()
    samples.to_file(path)
    with pytest.raises(GeoGPError, match="also an input"):
        predict(samples, "v", path, path.parent / ".." / path.parent.name / path.name)
    assert np.isfinite(
        read(interpolate(path, "v", path.parent, cell_size=50, **MODEL).files["mean"])
    ).all()


@pytest.mark.parametrize("changed", [False, True])
def test_a_resumed_job_gives_the_uninterrupted_one(changed, tmp_path):
    layer, options = (
        frame(*survey(600)),
        {"cell_size": 3.5, "method": "vecchia", "kernel": "matern32"},
    )
    interpolate(layer, "v", tmp_path / "whole", **options)
    with pytest.raises(Cancelled):
        interpolate(
            layer.assign(v=layer.v + changed),
            "v",
            tmp_path / "parts",
            resume=True,
            **options,
            **stopping_at(0.5),
        )
    assert not list((tmp_path / "parts").glob("*.tif"))
    result = interpolate(layer, "v", tmp_path / "parts", resume=True, **options)
    assert ("starts again" if changed else "Resuming") in log_of(result)
    assert not list((tmp_path / "parts").glob(".*"))
    for name in ("mean.tif", "sd.tif", "upper.tif"):
        assert (tmp_path / "parts" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_ctrl_c_cleans_up_and_a_killed_job_resumes(stop, tmp_path):
    command = [
        sys.executable,
        "-m",
        "geogp_qgis",
        "interpolate",
        MEUSE,
        "--field=zinc",
        "--cell-size=7",
        "--kernel=exponential",
        f"--out={tmp_path}",
    ]
    with subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while process.poll() is None and not any(
            b"\n" in path.read_bytes() for path in tmp_path.glob(".*/journal")
        ):
            time.sleep(0.01)
        process.send_signal(getattr(signal, stop))
    if stop == "SIGINT":
        assert process.returncode == 130 and not contents(tmp_path)
    else:
        assert (
            "Resuming"
            in subprocess.run(
                [*command, "--resume"], capture_output=True, text=True, check=True
            ).stderr
        )
        assert np.isfinite(read(tmp_path / "mean.tif")).all()
