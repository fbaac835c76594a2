"""Where management zones are written, and how they look."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import GeoGPError
from ..geo.crs import to_wkt
from ..geo.shapes import moved
from ..geo.space import Space
from ..io.files.address import Address
from ..io.files.outputs import Destination, Input, Outputs, slug
from ..io.files.staging import Staging
from ..io.styles import raster_styles, vector_styles
from ..io.styles.vector_styles import Rule, VectorStyle
from ..io.writing.shape_output import Shapes, write_shapes
from ..observations.observations import Observations
from ..options import Options
from ..report.page import number
from ..report.totals import ZONES
from ..report.verdict import with_unit
from ..runtime.job import warn
from .destinations import Out, output_files, report_name
from .sheets import page_file

_FILES = {"zones": "zones.gpkg", "prescription": "zones.shp"}
# A shapefile's names have ten letters at most.
_SHORT_COLUMNS = ("zone", "area_ha", "mean", "lower", "upper", "rate")
_HEADER_BYTES = 32


def _is_free(shapefile: Path) -> bool:
    """Whether it is absent, or a prescription of an earlier run, as its columns tell."""
    if not shapefile.with_suffix(".dbf").is_file():
        return not any(shapefile.with_suffix(end).exists() for end in (".shp", ".shx", ".prj"))
    with shapefile.with_suffix(".dbf").open("rb") as stream:
        _, *entries, end = (stream.read(_HEADER_BYTES) for _ in range(len(_SHORT_COLUMNS) + 2))
    names = tuple(entry.partition(b"\0")[0].decode("latin-1") for entry in entries)
    return names == _SHORT_COLUMNS and end.startswith(b"\r")


def _shapefile_beside(zones: Destination) -> Path:
    """Nobody has named it, so it must hold nothing of the user's."""
    stem = zones.file.stem
    stem += f"_{zones.table}".replace("/", "_").replace("\\", "_") * (zones.table != stem)
    endings = (f"_{number}" if number > 1 else "" for number in itertools.count(1))
    return next(filter(_is_free, (zones.file.with_name(f"{stem}{end}.shp") for end in endings)))


def _beside(out: Any, subject: str, inputs: Sequence[Input], names: Mapping[str, str]) -> Out:
    """For a GeoPackage or a shapefile, with the other outputs beside it."""
    file = Address.of(out).file
    if file.suffix.lower() not in (".gpkg", ".shp"):
        raise GeoGPError(f"{out}: give a folder, or a file whose name ends in .gpkg or .shp.")
    stem, others = f"{file.stem}_{slug(subject)[:60]}_zones", names.keys() - _FILES.keys()
    paths = {name: file.with_name(f"{stem}_{names[name]}") for name in sorted(others)}
    if not Address.of(out).is_geopackage:
        return {"prescription": out, **paths}
    beside = _shapefile_beside(
        output_files({"zones": out}, _FILES, subject, inputs).destinations["zones"]
    )
    if "prescription" not in names and beside.exists():
        warn(f"{beside.name} is an earlier prescription, and is not updated without rates.")
    return {"zones": out, **({"prescription": beside} if "prescription" in names else {}), **paths}


def zone_files(out: Out | None, subject: str, inputs: Sequence[Input], options: Options) -> Outputs:
    names = {**_FILES, "report": "report.html", **page_file(options, out)}
    if out is not None and not isinstance(out, Mapping):
        wanted = {name: names[name] for name in names if options.rates or name != "prescription"}
        if Address.of(out).file.suffix:
            out = _beside(out, subject, inputs, wanted)
        else:
            wanted["report"] = report_name(out, ZONES, "zones_report.html")
            out = {name: Path(out) / file for name, file in wanted.items()}
            if not options.rates and (old := out["zones"].with_suffix(".shp")).exists():
                warn(f"{old.name} is an earlier prescription, and is not updated without rates.")
    files = output_files(out, names, subject, inputs)
    if "prescription" in files and files["prescription"].suffix != ".shp":
        raise GeoGPError(f"{files['prescription'].name} is to be a shapefile. End it in .shp.")
    return files


def zone_style(table: Mapping[str, Sequence[Any]], count: int, data: Observations) -> VectorStyle:
    """`data` are the samples of the first field."""
    rules = []
    for row, zone in enumerate(table["zone"]):
        facts = [f"rate {table['rate'][row]:g}"] if "rate" in table else []
        facts.append(f"{data.name} {with_unit(table['mean'][row], data)}")
        label = f"Zone {zone} ({number(table['area_ha'][row], 3)} ha): {', '.join(facts)}"
        color = raster_styles.color_along(raster_styles.VALUES[1:], (zone - 1) / max(count - 1, 1))
        symbol = vector_styles.fill(color, outline=0.3)
        rules.append(Rule(f'"zone" = {zone}', label, symbol))
    return vector_styles.by_rules("fill", rules, '"rate"' if "rate" in table else '"zone"')


def write_zones(
    zones: Shapes, style: VectorStyle, space: Space, files: Outputs, staging: Staging
) -> None:
    if "zones" in files:
        write_shapes(files.destinations["zones"], zones, staging, style)
    if "prescription" in files:
        wgs84 = to_wkt("EPSG:4326")
        shapes = [
            moved(geometry, space, zones.crs, wgs84, bends=False) for geometry in zones.geometries
        ]
        if any(shape.is_empty for shape in shapes):
            raise space.unreachable("The prescription", zones.crs, wgs84)
        columns = {name: zones.columns[name] for name in _SHORT_COLUMNS if name in zones.columns}
        write_shapes(files.destinations["prescription"], Shapes(shapes, columns, wgs84), staging)
