"""What the releases offer. Run as a script, it records that in `data/release/`.

A record is made from the release's own code, and never from later code:

    PYTHONPATH=RELEASE_CHECKOUT .venv/bin/python tests/release.py library
    PYTHONPATH=RELEASE_CHECKOUT QGIS_PYTHON tests/release.py toolbox

`tables` and `models` made the version 1 models of 0.1.0. `saved_models.py` has the later ones.
"""

import inspect
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import geogp_qgis

RECORD = Path(__file__).parent / "data" / "release"
# Where each release's record is, within that folder.
RELEASES = {"0.1.0": "", "0.2.0": "0.2.0/"}
MEUSE = RECORD.parent / "meuse.csv"
RD = {"crs": "EPSG:28992"}
HELD_OUT = slice(None, None, 9)

# For each kind of model: the table, the field, how it is read, and how the model was fitted.
MODELS = {
    "plain": (MEUSE, "elev", RD, {"kernel": "exponential", "transform": "none"}),
    "automatic": (MEUSE, "zinc", RD, {}),
    "sum": (MEUSE, "zinc", RD, {"kernel": "spherical + matern52", "transform": "log"}),
    "product": (MEUSE, "lead", RD, {"kernel": "matern * wendland(range=1500)"}),
    "alpha": (MEUSE, "zinc", RD, {"kernel": "matern32", "alpha": 0.5, "transform": "log"}),
    "anisotropic": (MEUSE, "copper", RD, {"anisotropy": "rotated", "transform": "box-cox"}),
    "anchored": (MEUSE, "elev", RD, {"kernel": "adaptive-circular + linear"}),
    "known_mean": (MEUSE, "elev", RD, {"kernel": "circular", "mean": 8.0}),
    "trend": (MEUSE, "zinc", RD, {"method": "kriging", "trend": "quadratic", "transform": "log"}),
    "covariates": (MEUSE, "zinc", {**RD, "covariate": ["dist", "elev"]}, {}),
    "extra_input": (MEUSE, "zinc", {**RD, "dimension": ["dist"]}, {}),
    "3d": (RECORD / "holes.csv", "grade", {**RD, "z": "z"}, {}),
    "sphere": (RECORD / "world.csv", "warmth", {}, {}),
    "cokriging": (MEUSE, "zinc", {**RD, "secondary": ["lead"]}, {"transform": "log"}),
    "normal_score": (MEUSE, "zinc", RD, {"transform": "normal-score"}),
}


def recorded(name):
    return json.loads((RECORD / f"{name}.json").read_text(encoding="utf-8"))


def in_every_release(name, part=None):
    """Rows of the release, a key of this record of it, and what that holds."""
    records = {version: recorded(folder + name) for version, folder in RELEASES.items()}
    return [
        (version, key, content)
        for version, record in records.items()
        for key, content in (record[part] if part else record).items()
    ]


def held_out_predictions(table, field, model, folder, **options):
    """By a saved model, at every ninth row of a table, from the other rows."""
    header, *rows = table.read_text().splitlines()
    held_out = rows[HELD_OUT]
    del rows[HELD_OUT]
    for name, part in (("known.csv", rows), ("at.csv", held_out)):
        (folder / name).write_text("\n".join([header, *part]))
    result = geogp_qgis.predict(
        folder / "known.csv", field, folder / "at.csv", model=model, **options
    )
    return {name: column.tolist() for name, column in result.columns.items()}


def predictions(kind, folder, **changes):
    table, field, reading, _ = MODELS[kind]
    (folder / "model.json").write_text(json.dumps({**recorded(f"models/{kind}"), **changes}))
    return held_out_predictions(table, field, folder / "model.json", folder, **reading)


def expected(kind):
    """What the release predicted, but for one correction.

    It let the variance inflation raise the mean under a transform. The mean is now that without
    the inflation, and the sd is widened by its square root. The bounds are as they were.
    """
    factor, plain = recorded(f"models/{kind}")["variance_inflation"], recorded("uninflated")[kind]
    widened = np.sqrt(factor) * np.array(plain["sd"])
    return {**recorded("predictions")[kind], "mean": plain["mean"], "sd": widened}


def signature(function):
    """The named parameters in order, each with its default if it has one."""
    return [
        item.name if item.default is item.empty else f"{item.name}={item.default!r}"
        for item in inspect.signature(function).parameters.values()
        if item.kind is item.POSITIONAL_OR_KEYWORD
    ]


def callables():
    """The public functions, classes and methods, by dotted name."""
    found = {name: getattr(geogp_qgis, name) for name in geogp_qgis.__all__}
    found = {name: item for name, item in found.items() if inspect.isfunction(item)}
    found["kernels.parse"] = geogp_qgis.kernels.parse
    methods = {
        "GaussianProcess": "__init__ fit predict predict_interval sample_y score get_params "
        "set_params",
        "Model": "scales describe save load",
    }
    for owner, names in methods.items():
        for name in names.split():
            found[f"{owner}.{name}"] = getattr(getattr(geogp_qgis, owner), name)
    return found


def flags():
    """For each command, what each flag takes."""
    from geogp_qgis.cli.parser import build_parser

    (commands,) = build_parser()._subparsers._group_actions
    return {
        command: {
            (action.option_strings or [action.dest])[-1]: {
                "values": action.nargs,
                "type": getattr(action.type, "__name__", None),
                "required": action.required,
                "choices": list(action.choices or []),
            }
            for action in parser._actions
        }
        for command, parser in commands.choices.items()
    }


def _parameter(definition):
    facts = {
        "type": definition.type(),
        "default": definition.defaultValue(),
        "optional": bool(definition.flags() & definition.FlagOptional),
    }
    if definition.type() == "enum":
        facts["choices"] = definition.options()
    if hasattr(definition, "allowMultiple"):
        facts["many"] = definition.allowMultiple()
    if definition.type() == "number":
        facts["bounds"] = [max(definition.minimum(), -1e300), min(definition.maximum(), 1e300)]
    return facts


def toolbox(algorithms):
    return {
        algorithm.name(): {
            **{item.name(): _parameter(item) for item in algorithm.parameterDefinitions()},
            "outputs": {item.name(): item.type() for item in algorithm.outputDefinitions()},
        }
        for algorithm in algorithms
    }


def write(name, content):
    """One line for each entry of the second level, so that the file can be read and searched."""
    groups = [
        f'"{key}": {{\n'
        + ",\n".join(f' "{item}": {json.dumps(value)}' for item, value in group.items())
        + "\n}"
        for key, group in content.items()
    ]
    (RECORD / f"{name}.json").write_text("{\n" + ",\n".join(groups) + "\n}\n")


def _make_tables():
    from fields import gaussian_field

    rng = np.random.default_rng(0)
    collars = np.repeat(rng.random((15, 2)) * 400 + [180_000, 330_000], 8, axis=0)
    holes = np.column_stack([collars, np.tile(np.arange(8) * -5.0, 15)])
    grade = np.exp(0.5 * gaussian_field(holes / [200, 200, 15], rng, nugget=0.05))
    world = np.column_stack([rng.uniform(-180, 180, 90), rng.uniform(-70, 70, 90)])
    warmth = 25 * np.cos(np.radians(world[:, 1])) + 4 * np.sin(np.radians(2 * world[:, 0]))
    for name, header, columns in (
        ("holes", "x,y,z,grade", [holes, grade]),
        ("world", "lon,lat,warmth", [world, warmth + rng.normal(size=90)]),
    ):
        table = np.column_stack(columns)
        np.savetxt(RECORD / f"{name}.csv", table, "%.2f", ",", header=header, comments="")


def _record_models():
    for kind, (table, field, reading, fitting) in MODELS.items():
        geogp_qgis.fit(table, field, RECORD / "models" / f"{kind}.json", **reading, **fitting)
    with tempfile.TemporaryDirectory() as folder:
        write("predictions", {kind: predictions(kind, Path(folder)) for kind in MODELS})
        plain = {kind: predictions(kind, Path(folder), variance_inflation=1) for kind in MODELS}
    write("uninflated", {k: {"mean": v["mean"], "sd": v["sd"]} for k, v in plain.items()})


def _record_library():
    import released_jobs

    from geogp_qgis.options.commands import COMMANDS

    folder = RELEASES[geogp_qgis.__version__]
    with tempfile.TemporaryDirectory() as out:
        jobs = {job: released_jobs.surface(job, Path(out) / job) for job in released_jobs.JOBS}
    write(f"{folder}outputs", jobs)
    write(f"{folder}flags", flags())
    write(
        f"{folder}python",
        {
            "names": {"geogp_qgis": geogp_qgis.__all__, "kernels": geogp_qgis.kernels.__all__},
            "signatures": {name: signature(item) for name, item in callables().items()},
            "options": {name.replace("-", "_"): own.options for name, own in COMMANDS.items()},
            "estimator": geogp_qgis.GaussianProcess().get_params(),
        },
    )


def _record_toolbox():
    from processing_algorithms.provider import ALGORITHMS

    algorithms = (kind().create() for kind in ALGORITHMS)
    write(f"{RELEASES[geogp_qgis.__version__]}toolbox", toolbox(algorithms))


if __name__ == "__main__":
    {
        "tables": _make_tables,
        "models": _record_models,
        "library": _record_library,
        "toolbox": _record_toolbox,
    }[sys.argv[1]]()
