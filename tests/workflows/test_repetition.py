"""The report's last section runs, and the command suits the consoles that people have."""

import html
import io
import os
import subprocess
import sys

import numpy as np
import pytest
from fields import MEUSE
from layers import MODEL, read

import geogp_qgis
from geogp_qgis.cli.console import Console
from geogp_qgis.options.commands import COMMANDS
from geogp_qgis.products import repetition
from geogp_qgis.runtime.job import Note

pytestmark = pytest.mark.without_plots


def shown(result):
    page = result.files["report"].read_text(encoding="utf-8")
    return html.unescape(page.split("<pre>")[1].split("</pre>")[0])


def test_a_run_on_objects_or_to_own_paths_is_repeated_by_a_call(samples, tmp_path):
    model = geogp_qgis.fit(samples, "v", **MODEL).model
    out = {"sd": tmp_path / "it's.tif", "report": tmp_path / "r.html"}
    call = shown(geogp_qgis.interpolate(samples, "v", out, model=model, cell_size=62.5))
    first = read(out["sd"])
    out["sd"].unlink()
    assert call.startswith("# Given in Python, and not as files: points, saved_model.\n")
    exec(call, {"geogp_qgis": geogp_qgis, "points": samples, "saved_model": model})
    np.testing.assert_array_equal(read(out["sd"]), first)


def test_on_windows_the_command_has_that_systems_quotes(tmp_path, monkeypatch):
    def on_windows(out):
        monkeypatch.setattr(repetition, "sys", type("Windows", (), {"platform": "win32"}))
        return shown(geogp_qgis.variogram(f"{MEUSE}|layername=samples", "zinc", tmp_path / out))

    assert on_windows("my maps") == (
        f'geogp variogram "{MEUSE}|layername=samples" --field=zinc "--out={tmp_path}/my maps"'
    )
    assert on_windows("%TEMP%").startswith("geogp_qgis.variogram(")


@pytest.mark.parametrize("word", [r"C:\a b\c.gpkg", "C:\\a b\\", "a\tb", r"\\server\share\x"])
def test_windows_quoting_is_that_of_the_standard_library(word):
    assert repetition.windows_line(["geogp", word]) == subprocess.list2cmdline(["geogp", word])


@pytest.mark.parametrize("page", ["cp1251", "cp932", "cp437", "ascii"])
def test_piped_text_survives_any_code_page(page, tmp_path):
    script = f"""
from geogp_qgis.cli.main import run
for command in {list(COMMANDS)}:
    try:
        run([command, "--help"])
    except SystemExit:
        pass
raise SystemExit(run(["fit", "土壌 é.csv", "--field=v", "--out=m.json"]))"""
    done = subprocess.run(
        [sys.executable, "-c", script],
        env={**os.environ, "PYTHONIOENCODING": page},
        cwd=tmp_path,
        capture_output=True,
        encoding=page,
    )
    assert done.returncode == 2 and done.stderr.startswith("Error: There is no file")
    assert done.stdout.count("usage:") == len(COMMANDS)
    assert ("Matérn" if page == "cp437" else "Matern smoothness") in done.stdout


def test_the_progress_line_needs_no_escape_codes(monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    console = Console(quiet=False)
    console.progress(0.1, "Choosing a model")
    console.log(Note("Hello."))
    console.progress(0.2, "Choosing a model")
    console.progress(0.9, "Writing")
    screen = []
    for line in terminal.getvalue().split("\n"):
        screen.append("")
        for part in line.split("\r"):
            screen[-1] = part + screen[-1][len(part) :]
    assert [line.rstrip() for line in screen] == ["Hello.", " 90% Writing"]
