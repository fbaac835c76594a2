"""Results lie where QGIS itself would put them: by the project's shifts and the profile's grids."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from fields import survey
from osgeo import gdal
from qgis import core
from qgis_layers import ZINC, Log, memory_layer

pytestmark = pytest.mark.without_plots

BRITISH_GRID = "uk_os_OSTN15_NTv2_OSGBtoETRS.tif"
BY_GRID = (
    "+proj=pipeline +step +inv +proj=tmerc +lat_0=49 +lon_0=-2 +k=0.9996012717 +x_0=400000 "
    "+y_0=-100000 +ellps=airy +step +proj=hgridshift +grids={} "
    "+step +proj=unitconvert +xy_in=rad +xy_out=deg"
)


def crs(code):
    return core.QgsCoordinateReferenceSystem(f"EPSG:{code}")


def metres_off(samples, shifts, folder):
    """Between the prescription and the zones as QGIS moves them; and as it would with no shift."""
    import processing

    context = core.QgsProcessingContext()
    context.setTransformContext(shifts)
    files = {"OUTPUT_ZONES": f"{folder}/z.gpkg", "OUTPUT_PRESCRIPTION": f"{folder}/z.shp"}
    options = {**samples, "RATES": "1 2", "CELL_SIZE": 100, "KERNEL": "exponential", **files}
    processing.run("geogp:zones", options, context=context, feedback=Log())
    zones, prescription = map(core.QgsVectorLayer, files.values())
    meant, written = (next(own.getFeatures()).geometry() for own in (zones, prescription))
    meant.transform(core.QgsCoordinateTransform(zones.crs(), crs(4326), shifts))
    return 111_000 * meant.centroid().distance(written.centroid()), written.centroid().asPoint()


def british():
    xy, values = survey(60)
    return {"INPUT": memory_layer(xy + [400_000, 300_000], values, "EPSG:27700"), "FIELDS": ["v"]}


@pytest.fixture
def profile_grid():
    """Writes a grid that shifts by 30 seconds of arc, far from any true shift."""
    folder, made = Path(core.QgsApplication.qgisSettingsDirPath(), "proj"), []
    folder.mkdir(exist_ok=True)

    def write(name):
        made.append(folder / name)
        grid = gdal.GetDriverByName("GTiff").Create(str(made[-1]), 20, 20, 2, gdal.GDT_Float32)
        grid.SetGeoTransform([-10, 1, 0, 65, 0, -1])
        grid.SetProjection(crs(4277).toWkt())
        for band in (1, 2):
            grid.GetRasterBand(band).Fill(30)

    yield write
    for file in made:
        file.unlink()


@pytest.mark.parametrize("is_reversed", [False, True])
def test_the_prescription_follows_the_projects_shift(is_reversed, tmp_path):
    ends = [crs(28992), crs(4326)][:: -1 if is_reversed else 1]
    helmerts = [own for own in core.QgsDatumTransform.operations(*ends) if "helmert" in own.proj]
    pipeline = helmerts[0].proj.replace("+x=565", "+x=555")
    assert pipeline != helmerts[0].proj
    shifts, samples = (
        core.QgsCoordinateTransformContext(),
        {"INPUT": ZINC["INPUT"], "FIELDS": ["zinc"]},
    )
    _, usual = metres_off(samples, shifts, tmp_path)
    shifts.addCoordinateOperation(*ends, pipeline)
    error, place = metres_off(samples, shifts, tmp_path)
    assert error < 0.01 and 111_000 * place.distance(usual) > 5


def test_a_projects_grid_is_found_in_the_profile_or_named(profile_grid, tmp_path):
    shifts = core.QgsCoordinateTransformContext()
    shifts.addCoordinateOperation(crs(27700), crs(4326), BY_GRID.format("county.tif"))
    with pytest.raises(core.QgsProcessingException, match=r"datum grid county\.tif is missing"):
        metres_off(british(), shifts, tmp_path)
    assert not list(tmp_path.iterdir())
    profile_grid("county.tif")
    assert metres_off(british(), shifts, tmp_path)[0] < 0.01


def test_a_grid_in_the_profile_is_used_where_qgis_would_choose_it(profile_grid, tmp_path):
    shifts = core.QgsCoordinateTransformContext()
    _, usual = metres_off(british(), shifts, tmp_path)
    profile_grid(BRITISH_GRID)
    core.QgsCoordinateTransform.invalidateCache()
    with ThreadPoolExecutor(1) as pool:  # PROJ remembers, for each thread, which grids it lacks
        error, place = pool.submit(metres_off, british(), shifts, tmp_path).result()
    core.QgsCoordinateTransform.invalidateCache()
    assert error < 0.01 and place.distance(usual) > 0.005
