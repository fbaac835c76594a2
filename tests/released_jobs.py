"""Jobs that make every output of a release, and what a program may rely on in each."""

import csv
import json
import sqlite3
from contextlib import closing
from operator import attrgetter

import pyogrio
from release import MEUSE, RD, RECORD

import geogp_qgis

VALUES, PLOTS = RECORD / "formats" / "values.csv", RECORD / "formats" / "bay.csv"
ZINC = {"points": MEUSE, "field": "zinc", "kernel": "exponential", **RD}
MADE_UP = {"points": VALUES, "crs": "EPSG:32631", "cell_size": 100}
MAP = {**ZINC, "cell_size": 200}
ALL_MAPS = {"threshold": 500, "contours": 200, "median": True, "reference": True}
# For each: the function, its arguments, the name of its output, and its attributes in the manual.
JOBS = {
    "interpolate": (
        "interpolate",
        {**MAP, **ALL_MAPS},
        "",
        "model method scores gap_scores covariates unsupported areas scores_without_barriers",
    ),
    "local": ("interpolate", {**MAP, "method": "local", "local_rasters": True}, "", "model"),
    "package": ("interpolate", {**MAP, "threshold": 500}, "site.gpkg", "files.source"),
    "series": (
        "interpolate",
        {**MADE_UP, "field": "level", "by": "rock", "kernel": "exponential"},
        "",
        "notes",
    ),
    "predict": (
        "predict",
        {**ZINC, "at": MEUSE, "threshold": 500, "median": True},
        "at.csv",
        "mean sd lower upper exceedance median columns model method",
    ),
    "zones": (
        "zones",
        {**MAP, "field": ["zinc", "lead"], "rates": [1, 2]},
        "lime.gpkg",
        "table geometries crs breaks models",
    ),
    "classify": (
        "classify",
        {**MADE_UP, "field": "rock"},
        "",
        "classes codes scores.accuracy scores.brier scores.confusion",
    ),
    "classify_points": (
        "classify",
        {**MADE_UP, "cell_size": None, "field": "rock", "at": VALUES},
        "at.gpkg",
        "columns probabilities",
    ),
    "validate": (
        "validate",
        ZINC,
        "",
        "scores methods seconds residuals rows method scheme refitted",
    ),
    "variogram": ("variogram", ZINC, "", "table surface lag_width model likelihood_model"),
    "simulate": (
        "simulate",
        {**MADE_UP, "field": "level", "kernel": "exponential", "zones": PLOTS, "threshold": 10},
        "",
        "model zones",
    ),
    "suggest": ("suggest", {**ZINC, "count": 2}, "next.gpkg", "coordinates crs gain candidate"),
}


def _keys(content, prefix=""):
    for key, value in content.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{key}.")


def _held_in(file):
    """The columns of a table or of each layer, or the tables of rasters."""
    if file.suffix == ".csv":
        return next(csv.reader(file.read_text(encoding="utf-8").splitlines()))
    if file.suffix == ".shp":
        return pyogrio.read_info(file)["fields"].tolist()
    if file.name == "scores.json":
        return list(_keys(json.loads(file.read_text())))
    if file.suffix != ".gpkg":
        return []
    query = (
        "SELECT table_name || '.' || name FROM gpkg_contents, pragma_table_info(table_name) "
        "WHERE table_name != 'layer_styles' ORDER BY table_name, cid"
    )
    with closing(sqlite3.connect(file)) as database:
        return [name for (name,) in database.execute(query)]


def surface(job, folder):
    """Lists of names. Later versions may add to each, but keep these, in this order."""
    function, arguments, name, attributes = JOBS[job]
    result = getattr(geogp_qgis, function)(out=folder / name, **arguments)
    attrgetter(*attributes.split())(result)
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    return {
        "outputs": sorted(result.files),
        "as_dict": list(_keys(result.as_dict())) if hasattr(result, "as_dict") else [],
        **{file.relative_to(folder).as_posix(): _held_in(file) for file in files},
    }
