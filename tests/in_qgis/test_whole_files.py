"""With QGIS's own GDAL and writers, a write that fails near its end replaces nothing."""

import shutil
import sys

import pytest
from qgis import core
from qgis_layers import SAMPLES, ZINC, run

if sys.platform == "win32":
    pytest.skip("needs POSIX limits", allow_module_level=True)

from failing_disks import content, contents, file_size_limit

pytestmark = pytest.mark.without_plots

QUICK = {"KERNEL": "exponential(range=400, partial_sill=1e5)", "NUGGET": 2e4, "TRANSFORM": 1}
MAP = {**ZINC, **QUICK, "CELL_SIZE": 200}
ZONES = {"INPUT": SAMPLES, "FIELDS": ["zinc"], **QUICK, "CELL_SIZE": 200, "RATES": "1 2 3"}
POINTS = ("predict", "OUTPUT", {**ZINC, **QUICK, "AT": SAMPLES})
OUTPUTS = {
    "mean.tif": ("interpolate", "OUTPUT_MEAN", MAP),
    "zones.gpkg": ("zones", "OUTPUT_ZONES", ZONES),
    **dict.fromkeys(("at.csv", "at.shp", "at.gpkg", "at.geojson", "at.xlsx"), POINTS),
}


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_failed_write_leaves_the_earlier_file(name, tmp_path):
    algorithm, key, options = OUTPUTS[name]
    options = {**options, key: str(tmp_path / name)}
    assert run(algorithm, **options)[key] == str(tmp_path / name)
    before, size = contents(tmp_path), max(own.stat().st_size for own in tmp_path.iterdir())
    for gap in (9, 600):
        with (
            pytest.raises(core.QgsProcessingException, match="written"),
            file_size_limit(size - gap),
        ):
            run(algorithm, **options)
        for kept in tmp_path.glob("*unsaved"):
            shutil.rmtree(kept)
        for package in tmp_path.glob("*.gpkg"):
            content(package)  # SQLite rolls back as it opens one
        assert contents(tmp_path) == before
