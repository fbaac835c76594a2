import configparser
import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import qgis_host
from fields import ROOT
from qgis import core
from qgis_host import run_in_background
from qgis_layers import BOUNDARY, SAMPLES, TEMPORARY, ZINC, Log, read

import geogp_qgis

CRASHING_PYPROJ = ROOT / ".venv" / f"pyproj-3.7.2-{sys.version_info[0]}.{sys.version_info[1]}"


def in_fresh_qgis(home, code, *first_on_path):
    """Gives the standard output of `code`, run after QGIS and the plugin have started."""
    start = f"import sys, os, qgis_host\napplication = qgis_host.start({str(home)!r})\n"
    inherited = filter(None, [os.environ.get("PYTHONPATH")])  # conda's QGIS is found by it
    paths = os.pathsep.join(map(str, [*first_on_path, ROOT / "tests", ROOT, *inherited]))
    script = f"{start}{code}\nsys.stdout.flush()\nos._exit(0)"
    done = subprocess.run(
        [sys.executable, "-c", script],
        env={**os.environ, "PYTHONPATH": paths},
        cwd=home,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def algorithms():
    return core.QgsApplication.processingRegistry().providerById("geogp").algorithms()


def test_the_zip_meets_the_plugin_repositorys_rules(home):
    with zipfile.ZipFile(next(home.glob("*.zip"))) as archive:
        names, metadata = archive.namelist(), configparser.ConfigParser()
        metadata.read_string(archive.read("geogp/metadata.txt").decode())
    assert {name.split("/")[0] for name in names} == {"geogp"} and "geogp/LICENSE" in names
    assert not [name for name in names if name.endswith((".pyc", ".so")) or "tests/" in name]
    assert dict(metadata["general"])["version"] == geogp_qgis.__version__


def test_dialogs_are_short_and_every_parameter_has_help():
    assert {
        "interpolate",
        "kriging",
        "cokriging",
        "predict",
        "fit",
        "validate",
        "variogram",
        "simulate",
        "suggest",
        "compare",
        "tunesmoothness",
    } < {a.name() for a in algorithms()}
    for algorithm in algorithms():
        definitions = algorithm.parameterDefinitions()
        on_top = [
            d
            for d in definitions
            if not d.isDestination() and not d.flags() & (d.FlagAdvanced | d.FlagHidden)
        ]
        assert len(on_top) <= 9 and all(d.help() for d in definitions)
        assert (
            algorithm.shortHelpString()
            and "kriging" in algorithm.tags()
            and not algorithm.icon().isNull()
        )


def test_outputs_load_named_and_styled(project):
    import processing

    outputs = {
        f"OUTPUT_{name}": TEMPORARY for name in ("MEAN", "SD", "LOWER", "UPPER", "EXCEEDANCE")
    }
    paths = processing.runAndLoadResults(
        "geogp:interpolate", {**ZINC, "THRESHOLD": 500, "REFERENCE": True, **outputs}
    )
    scales = {
        layer.name(): (layer.renderer().classificationMin(), layer.renderer().classificationMax())
        for layer in project.mapLayers().values()
    }
    assert len(scales) == 6 and scales["zinc probability above 500"] == (0, 1)
    assert (
        scales["zinc mean"]
        == scales["zinc lower 95% bound"]
        == scales["zinc upper 95% bound"]
        != scales["zinc standard deviation"]
    )
    assert [node.name() for node in project.layerTreeRoot().findLayers() if node.isVisible()] == [
        "zinc mean"
    ]
    from_file = core.QgsRasterLayer(paths["OUTPUT_MEAN"])
    items = from_file.renderer().shader().rasterShaderFunction().colorRampItemList()
    assert (items[0].value, items[-1].value) == pytest.approx(scales["zinc mean"])


def test_in_a_model():
    import processing

    model, source = (
        core.QgsProcessingModelAlgorithm("chain", "tests"),
        core.QgsProcessingModelChildParameterSource,
    )
    for name, extra in (("fit", {}), ("interpolate", {"CELL_SIZE": 100})):
        child = core.QgsProcessingModelChildAlgorithm(f"geogp:{name}")
        child.setChildId(name)
        for key, value in {**ZINC, **extra}.items():
            child.addParameterSources(key, [source.fromStaticValue(value)])
        if name == "interpolate":
            child.addParameterSources("MODEL", [source.fromChildOutput("fit", "OUTPUT_MODEL")])
            output = core.QgsProcessingModelOutput("map")
            output.setChildId(name)
            output.setChildOutputName("OUTPUT_MEAN")
            child.setModelOutputs({"map": output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    (key,) = (definition.name() for definition in model.destinationParameterDefinitions())
    assert np.isfinite(
        read(processing.run(model, {key: TEMPORARY}, feedback=(log := Log()))[key])
    ).all()
    assert "Saved model" in log.text


def test_two_jobs_at_once_and_a_cancelled_one(tmp_path):
    def job(field, cell):
        return "geogp:interpolate", {
            "INPUT": SAMPLES,
            "FIELD": field,
            "CELL_SIZE": cell,
            "OUTPUT_MEAN": str(tmp_path / f"{field}.tif"),
            "OUTPUT_REPORT": TEMPORARY,
        }

    assert run_in_background([job("zinc", 20), job("lead", 20)]) == [True, True]
    assert read(tmp_path / "zinc.tif").mean() > 2 * read(tmp_path / "lead.tif").mean()
    before = set(tmp_path.iterdir())
    assert run_in_background(
        [job("om", 0.5)], lambda tasks: tasks[0].progress() > 7 and tasks[0].cancel()
    ) == [False]
    assert set(tmp_path.iterdir()) == before


def test_through_qgis_process(tmp_path):
    program = qgis_host.program("qgis_process")
    words = [
        f"INPUT={SAMPLES}",
        "FIELD=zinc",
        f"MASK={BOUNDARY}",
        *(f"OUTPUT_{name}={tmp_path / name}.tif" for name in ("MEAN", "SD", "LOWER", "UPPER")),
    ]
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    done = subprocess.run(
        [program, "--json", "run", "geogp:interpolate", "--", *words],
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert np.nanmean(read(json.loads(done.stdout)["results"]["OUTPUT_MEAN"])) == pytest.approx(
        390, abs=20
    )
    assert (tmp_path / "SD.qml").exists()


@pytest.mark.skipif(not CRASHING_PYPROJ.exists(), reason="make test installs this pyproj")
def test_repeated_background_runs_with_the_pyproj_that_crashes_on_qt_threads(home):
    parameters = {
        **ZINC,
        "MASK": BOUNDARY,
        "TARGET_CRS": "EPSG:3857",
        "CELL_SIZE": 100,
        "KERNEL": "exponential",
        "OUTPUT_MEAN": TEMPORARY,
    }
    code = f"""
jobs = [("geogp:interpolate", {parameters!r})]
jobs += [("geogp:suggest", {{**{ZINC!r}, "KERNEL": "exponential", "OUTPUT": "memory:"}})]
print([qgis_host.run_in_background(jobs[n % 2 :][: 1 + n // 4]) for n in range(6)])
print(sys.modules["pyproj"].__version__, sys.modules["geogp_qgis"].__file__)"""
    output = in_fresh_qgis(home, code, CRASHING_PYPROJ)
    assert output.count("True") == 7 and f"3.7.2 {home}" in output


def test_start_up_is_light_and_reloading_is_clean(home):
    code = f"""
from qgis import core, utils
import processing
heavy = ("scipy", "pyproj", "matplotlib", "geogp_qgis.commands")
print([name for name in heavy if name in sys.modules])
for _ in range(2):
    processing.run("geogp:fit", {{**{ZINC!r}, "OUTPUT_MODEL": "TEMPORARY_OUTPUT"}})
    utils.unloadPlugin("geogp")
    provider = core.QgsApplication.processingRegistry().providerById("geogp")
    print(provider, [n for n in sys.modules if n.startswith("geogp")])
    print(utils.loadPlugin("geogp") and utils.startProcessingPlugin("geogp"))"""
    assert in_fresh_qgis(home, code).splitlines() == ["[]", *["None []", "True"] * 2]


@pytest.mark.parametrize("package", ["scipy", "pyproj"])
def test_a_missing_package_is_named(package, home):
    code = f"""
sys.modules[{package!r}] = None
import processing
try:
    processing.run("geogp:fit", {{**{ZINC!r}, "OUTPUT_MODEL": "TEMPORARY_OUTPUT"}})
except Exception as error:
    print(error)"""
    assert f"python3-{package}" in in_fresh_qgis(home, code)


@pytest.mark.parametrize(
    ("module", "error", "platform", "advice"),
    [
        ("scipy.special._ufuncs", "ImportError", "darwin", "latest QGIS from qgis.org"),
        ("scipy", "ValueError", "win32", "OSGeo4W Setup"),
        ("shapely", "OSError", "linux", "python3-shapely"),
    ],
)
def test_a_package_that_fails_on_import_is_blamed(module, error, platform, advice, home):
    code = f"""
import importlib.machinery, processing, types
class Broken:
    def find_spec(self, name, *_):
        return importlib.machinery.ModuleSpec(name, self) if name == {module!r} else None
    def create_module(self, spec):
        return None
    def exec_module(self, module):
        exec("raise {error}('wrong architecture')", vars(module))
sys.meta_path.insert(0, Broken())
for name in [name for name in sys.modules if name.startswith({module!r})]:
    del sys.modules[name]  # newer QGIS has imported Shapely already
packages = sys.modules["geogp.processing_algorithms.execution.packages"]
packages.sys = types.SimpleNamespace(platform={platform!r})
try:
    processing.run(
        "geogp:suggest", {{**{ZINC!r}, "MASK": {BOUNDARY!r}, "OUTPUT": "TEMPORARY_OUTPUT"}}
    )
except Exception as error:
    print(error)"""
    message = in_fresh_qgis(home, code)
    assert f"{module.partition('.')[0]} is installed, but fails to load: wrong arch" in message
    assert advice in message and "fault in GeoGP" not in message and "Traceback" not in message


def test_raster_formats_are_told_to_qgis_3_and_4():
    provider = core.QgsApplication.processingRegistry().providerById("geogp")
    pairs = provider.supportedOutputRasterLayerFormatAndExtensions()
    assert [extension for _, extension in pairs] == provider.supportedOutputRasterLayerExtensions()
    assert all(core.QgsRasterFileWriter.driverForExtension(end) == name for name, end in pairs)
    mean = provider.algorithm("interpolate").parameterDefinition("OUTPUT_MEAN")
    assert [
        provider.isSupportedOutputValue(f"/maps/{name}", mean, core.QgsProcessingContext())[0]
        for name in ("a.tif", "a.gpkg|layername=b", "a.png")
    ] == [True, True, False]


def test_the_translation_template_holds_labels_and_help():
    template = subprocess.run(
        [sys.executable, ROOT / "tools/translation_template.py"],
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    assert all(
        text in template
        for text in ("Interpolate with uncertainty", "Cell size", "Minor range over")
    )
