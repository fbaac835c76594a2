"""Models of each format version, with what the code that fitted them predicted.

Run as a script, it makes that record in `data/release/formats/`:

    .venv/bin/python tests/saved_models.py table
    PYTHONPATH=FIRST_COMMIT_OF_THAT_VERSION .venv/bin/python tests/saved_models.py fit VERSION
    PYTHONPATH=RELEASE_CHECKOUT .venv/bin/python tests/saved_models.py fit
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import release
from release import MEUSE, RD

import geogp_qgis

FORMATS = release.RECORD / "formats"
VALUES, UTM = FORMATS / "values.csv", {"crs": "EPSG:32631"}


class Kind(NamedTuple):
    """`reading` holds for fitting and predicting. Release 0.2.0 fitted it, unless `is_first`:
    then the version's first commit did.
    """

    version: int
    table: Path
    field: str
    reading: dict
    fitting: dict
    is_first: bool = False


def made_up(version, field, reading=(), is_first=False, **fitting):
    return Kind(version, VALUES, field, {**UTM, **dict(reading)}, fitting, is_first)


FAULT = {"barrier": FORMATS / "fault.csv"}
ROTATED = {"kernel": "exponential", "anisotropy": "rotated", "transform": "none"}
KINDS = {
    "first": Kind(1, MEUSE, "zinc", RD, {"method": "kriging", "transform": "log"}, True),
    "idw": Kind(2, MEUSE, "zinc", RD, {"method": "idw"}, True),
    "turned": made_up(3, "level", {"crs": "EPSG:2053"}, True, **ROTATED),
    "early_uneven": Kind(4, MEUSE, "zinc", RD, {}, True),
    "automatic": Kind(4, MEUSE, "zinc", RD, {}),
    "floor": made_up(4, "rain"),
    "floor_and_ceiling": made_up(4, "cover", minimum=0, maximum=100),
    "probit": made_up(4, "present"),
    "tail": made_up(4, "gold"),
    "uneven": made_up(4, "wild", transform="none"),
    "hot_spot": made_up(4, "mistyped"),
    "downweight": made_up(4, "mistyped", outliers="downweight"),
    "known_errors": made_up(4, "level", {"error": "error"}),
    "non_detects": made_up(1, "nitrate"),
    "two_scales": made_up(4, "scales"),
    "lowering": made_up(4, "gold", minimum=0, transform="none"),
    "early_effects": Kind(5, MEUSE, "zinc", {**RD, "covariate": ["dist", "elev"]}, {}, True),
    "effects": Kind(5, MEUSE, "zinc", {**RD, "covariate": ["dist", "elev"]}, {}),
    "classes": made_up(5, "level", {"covariate": ["error"], "class_covariate": ["rock"]}),
    "early_fault": made_up(6, "head", FAULT, True),
    "fault": made_up(6, "head", FAULT),
    "shore": made_up(6, "head", {"mask": FORMATS / "bay.csv", "within_mask": True}),
}
# In sds. Before 0.2.0 the lattice of uneven ground and the ways round barriers were made finer.
SLACK = {"early_uneven": 0.1, "early_fault": 0.2}


def file(kind):
    return FORMATS / f"{kind}.json"


def predictions(kind, folder, model=None):
    _, table, field, reading, *_ = KINDS[kind]
    return release.held_out_predictions(table, field, model or file(kind), folder, **reading)


def check(kind, folder, model=None):
    today = predictions(kind, folder, model)
    released = release.recorded("formats/predictions")[kind]
    for name, column in released.items():
        misses = np.subtract(today[name], column) / released["sd"]
        np.testing.assert_allclose(misses, 0, atol=SLACK.get(kind, 1e-4), err_msg=name)


def _make_table():
    from fields import gaussian_field, matern32

    rng = np.random.default_rng(3)
    xy = rng.random((400, 2)) * 1000
    (x, y), noise = xy.T, rng.normal(size=(4, len(xy)))
    smooth, other = (gaussian_field(xy / 150, rng, matern32, 0.05) for _ in range(2))
    error, nitrate = rng.uniform(0.05, 0.6, len(xy)), np.exp(1 + other)
    rock = np.digitize(other, [-0.4, 0.4])
    columns = {
        "x": x + 200_000,
        "y": y + 2_900_000,
        "level": 10 + smooth + 0.7 * rock + error * noise[0],
        "error": error,
        "rock": np.array(["chalk", "clay", "sand"])[rock],
        "rain": np.maximum(smooth + 0.3, 0) ** 1.5,
        "cover": (50 + 45 * smooth).clip(0, 100),
        "present": (smooth + 0.3 * noise[1] > 0) * 1.0,
        "gold": np.exp(0.6 * smooth + 0.4 * noise[2] + 2.5 * (rng.random(len(xy)) < 0.04)),
        "wild": smooth + noise[3] * np.where(x > 600, 2.0, 0.1),
        "mistyped": (20 + smooth) * np.where(np.arange(len(xy)) == 10, 10, 1),
        "nitrate": np.where(nitrate < 1.5, "<1.5", np.char.mod("%.2f", nitrate)),
        "scales": 3 * np.sin(x / 260) * np.cos(y / 300) + gaussian_field(xy / 18, rng, matern32),
        "head": 10 + 0.5 * smooth + 2 * np.sign(x - 500) * (1 - y / 700).clip(0),
    }
    texts = [c if c.dtype.kind == "U" else np.char.mod("%.2f", c) for c in columns.values()]
    VALUES.write_text("\n".join(map(",".join, [columns, *zip(*texts)])) + "\n")


def _fit(version=None):
    found = release.recorded("formats/predictions") if file("predictions").exists() else {}
    for kind, own in KINDS.items():
        if (str(own.version) if own.is_first else None) == version:
            geogp_qgis.fit(own.table, own.field, file(kind), **own.reading, **own.fitting)
            with tempfile.TemporaryDirectory() as folder:
                found[kind] = predictions(kind, Path(folder))
    release.write("formats/predictions", found)


if __name__ == "__main__":
    {"table": _make_table, "fit": _fit}[sys.argv[1]](*sys.argv[2:])
