import ast
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from fields import MEUSE, ROOT

import geogp_qgis

LIBRARY = ROOT / "geogp_qgis"
LAYERS = [
    "files",
    "covariance",
    "engines",
    "fitting",
    "analysis",
    "geo",
    "report",
    "workflows",
    "cli",
]


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level != 1:
            yield (node.module or "").partition(".")[0]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    used = {name for file in (LIBRARY / layer).glob("*.py") for name in imports(file)}
    assert not used & {"qgis", *LAYERS[LAYERS.index(layer) + 1 :]}
    if LAYERS.index(layer) < LAYERS.index("geo"):
        assert not used & {"pyproj", "shapely", "rasterio", "geopandas", "pandas", "matplotlib"}


def test_the_package_is_light_to_import_and_every_public_name_exists():
    code = (
        "import sys, geogp_qgis.cli.main; print({'numpy', 'geopandas', 'rasterio'} & "
        "set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT) == "set()\n"
    assert all(getattr(geogp_qgis, name) for name in geogp_qgis.__all__)


def test_the_zip_is_built_by_a_python_with_no_packages(tmp_path):
    subprocess.run([sys.executable, "-S", ROOT / "tools/build_zip.py", tmp_path], check=True)
    assert f"dist/{next(tmp_path.glob('*.zip')).name}" in (ROOT / "README.md").read_text("utf-8")


def test_a_wheel_gives_the_command_outside_the_checkout(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(LIBRARY, source / "geogp_qgis")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source],
        check=True,
        capture_output=True,
    )
    venv.create(tmp_path / "env")
    scripts = tmp_path / "env" / Path(sys.executable).parent.name
    wheel = next((source / "dist").glob("*.whl"))
    subprocess.run(
        [
            sys.executable,
            "-m",
            "pip",
            "--python",
            scripts / "python",
            "install",
            "--no-deps",
            "--no-index",
            wheel,
        ],
        check=True,
    )
    # The dependencies are borrowed from this environment, behind the wheel's own files.
    packages = next((tmp_path / "env").rglob("site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_paths()["purelib"])
    subprocess.run(
        [scripts / "geogp", "fit", MEUSE, "--field=zinc", "--out=m.json"], cwd=tmp_path, check=True
    )
    assert geogp_qgis.Model.load(tmp_path / "m.json").field == "zinc"
