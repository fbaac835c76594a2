"""Management zones, and with rates a prescription."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..api.signatures import command
from ..api.start import started
from ..errors import GeoGPError, NothingToMap
from ..geo.masks import Area
from ..geo.partition import partition
from ..geo.shapes import parts_of
from ..geo.tracing import Tracer, check_tracer
from ..ingest.cells import Cells
from ..ingest.samples import Samples, read_samples
from ..ingest.selection import read_for
from ..io.files.outputs import Outputs
from ..io.files.staging import Staging
from ..io.styles.vector_styles import VectorStyle
from ..io.writing.shape_output import Shapes
from ..model.model import Model
from ..options import Options
from ..options.by_field import check_names, for_map
from ..products.destinations import Out, job_inputs
from ..products.field_map import FieldMap
from ..products.map_colors import check_breaks
from ..products.outline import mapped_outline
from ..products.repetition import repetition
from ..products.zone_files import write_zones, zone_files, zone_style
from ..products.zone_pages import column_endings, present
from ..products.zoning import margins, zone_centres
from ..report.page import number
from ..report.sheet import Sheet
from ..runtime import limits
from ..runtime.job import Note, inform, notes, stage, warn

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ..api.keywords import ZonesKeywords

_USUAL_COUNT, _USUAL_LEAST_SHARE = 3, 1 / 200
_CELLS, _MOST_REFINEMENT = 40_000, 50


@dataclass(frozen=True, eq=False)
class Zones:
    """`geometries` has a Shapely multipolygon for each row of `table`, in `crs`.

    `breaks` are the values between the zones of a single field. `models` are by field.
    """

    files: Outputs
    table: dict[str, list[Any]]
    geometries: list[Any]
    crs: str | None
    breaks: tuple[float, ...]
    models: dict[str, Model]
    notes: tuple[Note, ...]
    titles: dict[str, str]
    other_styles: dict[str, VectorStyle]
    answer: str
    sheets: dict[str, Sheet]

    def as_dict(self) -> dict[str, Any]:
        rows = [dict(zip(self.table, row)) for row in zip(*self.table.values())]
        return {"breaks": self.breaks, "zones": rows}


def _zone_count(options: Options, fields: Sequence[str]) -> int:
    breaks, rates = options.breaks, options.rates
    if breaks and options.is_given("count"):
        raise GeoGPError("Zones are made by count or by breaks. Omit one of the two.")
    if breaks and len(fields) > 1:
        raise GeoGPError("Breaks are values of one field. For several fields, give a count.")
    check_breaks(options)
    count = options.count if options.is_given("count") else len(rates) or _USUAL_COUNT
    count = len(breaks) + 1 if breaks else count
    if not 2 <= count <= limits.MAX_ZONES:
        raise GeoGPError(f"That makes {count} zones. Ask for 2 to {limits.MAX_ZONES}.")
    if rates and len(rates) != count:
        raise GeoGPError(
            f"There are {count} zones and {len(rates)} rates. Give one for each zone, from that "
            "with the lowest values to that with the highest."
        )
    return count


def _cells(each: list[Samples]) -> list[Cells]:
    """On one grid, which is fine enough even if the boundary fills little of its box."""
    around = np.vstack([samples.xy for samples in each])
    first = Cells(each[0], _CELLS, around)
    if (filled := first.filled_share()) < 0.25:
        first = Cells(each[0], int(_CELLS / max(2 * filled, 1 / _MOST_REFINEMENT)), around)
    if first.band_count > 1:
        raise GeoGPError("Zones lie in one plane. Give one elevation at a time.")
    first.grid.check_size(most=limits.MAX_TRACED_CELLS)
    first.describe()
    others = [Cells(samples, _CELLS, around) for samples in each[1:]]
    for cells in others:
        cells.grid = first.grid
    return [first, *others]


def _regions(
    maps: list[FieldMap], cells: Cells, count: int, is_known: np.ndarray
) -> tuple[list[list[Any]], tuple[float, ...]]:
    """As `partition` takes them; and the breaks, if there is one field."""
    grid, breaks = cells.grid, cells.options.breaks
    means = np.stack([field_map.mean.reshape(is_known.shape) for field_map in maps], axis=-1)
    means[~is_known] = np.nan
    if not breaks:
        # By the samples' spread and not the map's, so that a field with no pattern counts little.
        scaled = means / [field_map.spread for field_map in maps]
        if np.ptp(scaled[is_known], axis=0).max() < 1e-6:
            raise GeoGPError(
                "The samples show no pattern, so the map is flat and has no zones. Treat the area "
                "as one, or take more samples."
            )
        centres = zone_centres(scaled[is_known], count, cells.options.seed)
        if len(maps) > 1:
            return [
                Tracer(grid, margin).between(0, np.inf) for margin in margins(scaled, centres)
            ], ()
        breaks = tuple(((centres[1:, 0] + centres[:-1, 0]) / 2 * maps[0].spread).tolist())
        inform(f"The zones meet at {', '.join(map(number, breaks))}.")
    tracer = Tracer(grid, means[..., 0])
    return [tracer.between(level, np.inf) for level in breaks], breaks


def _divided(outline: Any, regions: list[list[Any]], cells: Cells) -> list[Any]:
    ground = cells.ground
    whole, least = ground.hectares(outline), cells.options.min_area
    least = _USUAL_LEAST_SHARE * whole if least is None else least
    if least > whole:
        raise GeoGPError(
            f"The minimum area is {least:g} ha, and the whole area only {number(whole, 3)} ha. "
            "Give a smaller one, in hectares."
        )
    # Where three zones meet there are slivers, which go even without a minimum.
    sliver = 0.5 * whole * cells.grid.cell_width * cells.grid.cell_height / outline.area
    found = partition(outline, regions, max(least, sliver), ground.hectares)
    if found.reassigned > sliver:
        inform(
            f"Patches under {number(max(least, sliver), 3)} ha, {number(found.reassigned, 3)} ha "
            "in all, have joined a neighbouring zone."
        )
    if found.stranded:
        warn(
            f"{found.stranded:,} separate parts of the area are under the minimum, and have no "
            "neighbour to join. A part that is smaller than a cell has the zone of the nearest one."
        )
    return found.zones


def _warn_of_bare_ground(outline: Any, cells: Cells) -> None:
    if cells.options.mask is None:
        if cells.options.rates:
            warn(
                "No boundary is given, so the rates may reach onto other land. Set the option mask."
            )
        return
    boundary = cells.ground.hectares(cells.areas[0].shape_in(cells.grid.crs))
    if (bare := boundary - cells.ground.hectares(outline)) > 1e-3 * boundary:
        warn(
            f"{number(bare, 3)} ha of the boundary are in no zone: they lie outside the extent, "
            "another mask, the search radius or a covariate."
        )


def _members(shapes: list[Any], cells: Cells, is_known: np.ndarray) -> list[np.ndarray]:
    """The cells of each zone. One that slips between their centres gets the nearest."""
    grid, known, members = cells.grid, np.flatnonzero(is_known), []
    centres = grid.centres(grid.whole)[known]
    for shape in shapes:
        held = known[Area(parts_of(shape), grid.crs, cells.space).contains(centres, grid.crs)]
        if not len(held):
            point = shape.representative_point().coords[0]
            held = known[[np.square(centres - point).sum(axis=1).argmin()]]
        members.append(held)
    return members


def _table(
    maps: list[FieldMap],
    shapes: dict[int, Any],
    cells: Cells,
    is_known: np.ndarray,
) -> dict[str, list[Any]]:
    members = _members(list(shapes.values()), cells, is_known)
    weights, ground = cells.cell_areas(), cells.ground
    table: dict[str, list[Any]] = {
        "zone": list(shapes),
        "area_ha": [ground.hectares(shape) for shape in shapes.values()],
    }
    for index, (field_map, ending) in enumerate(zip(maps, column_endings(maps))):
        with stage(index / len(maps), (index + 1) / len(maps)):
            for name, column in zip(
                ("mean", "lower", "upper"), field_map.summary(members, weights)
            ):
                table[name + ending] = column.tolist()
    if rates := cells.options.rates:
        table["rate"] = [rates[zone - 1] for zone in shapes]
    return table


def _samples(layer: Any, fields: list[str], options: Options) -> list[Samples]:
    """The first field sets the zones' order, and so their rates. Any other may be done without."""
    found = [read_samples(layer, fields[0], for_map(options, fields[0]))]
    for name in fields[1:]:
        try:
            found.append(read_samples(layer, name, for_map(options, name)))
        except NothingToMap as error:
            warn(f"'{name}' has no part in the zones. {error}")
    return found


@command("zones")
def zones(
    points: Any,
    field: str | Sequence[str],
    out: Out | None = None,
    **options: Unpack[ZonesKeywords],
) -> Zones:
    """Zones of one field or several, numbered from the lowest values of the first.

    `out` is a folder, or a GeoPackage or a shapefile with the report beside it. With `rates`, there
    is a shapefile in any case.
    """
    fields = [field] if isinstance(field, str) else list(dict.fromkeys(field))
    with started("zones", options) as settings:
        if not fields:
            raise GeoGPError("No field is given. Name the measured values to zone by.")
        count, subject = _zone_count(settings, fields), ", ".join(fields)
        check_tracer()
        check_names(settings, fields)
        files = zone_files(out, subject, job_inputs(settings, [points]), settings)
        with Staging(files.destinations.values()) as staging:
            with stage(0.0, 0.05, "Reading"):
                layer = read_for(points, fields, settings)
                grids = _cells(_samples(layer, fields, settings))
            cells, maps = grids[0], []
            if "prescription" in files and cells.space.source is None:
                raise GeoGPError(
                    "The shapefile is in WGS 84, but the samples have no CRS. Give it."
                )
            for index, field_cells in enumerate(grids):
                with stage(0.05 + 0.6 * index / len(grids), 0.05 + 0.6 * (index + 1) / len(grids)):
                    maps.append(FieldMap(field_cells, len(grids) > 1))
            is_known = (
                np.isfinite([field_map.mean for field_map in maps])
                .all(0)
                .reshape(cells.grid.rows, -1)
            )
            if not is_known.any():
                raise cells.nothing_inside()
            with stage(0.65, 0.75, "Drawing zones"):
                regions, breaks = _regions(maps, cells, count, is_known)
                outline = mapped_outline(cells, cells.grid, is_known)
                _warn_of_bare_ground(outline, cells)
                found = enumerate(_divided(outline, regions, cells), 1)
            shapes = {zone: shape for zone, shape in found if not shape.is_empty}
            if absent := [str(zone) for zone in range(1, count + 1) if zone not in shapes]:
                warn(
                    f"There is no ground for zone {', '.join(absent)} of {count}: the map has no "
                    "such values, or only in small patches. The others keep their numbers."
                )
            with stage(0.75, 0.98, "Simulating"):
                table = _table(maps, shapes, cells, is_known)
            made = Shapes(list(shapes.values()), table, cells.grid.crs)
            style = zone_style(table, count, cells.data)
            write_zones(made, style, cells.space, files, staging)
            command = repetition("zones", points, fields, out, settings)
            sheet = present(made, style, maps, cells, files, staging, command)
            return Zones(
                files,
                table,
                list(made.geometries),
                made.crs,
                breaks,
                {field_map.name: field_map.predictor.model for field_map in maps},
                notes(),
                {"zones": f"{subject} {'prescription' if settings.rates else 'zones'}"},
                {"zones": style},
                sheet.answer,
                {"zones": sheet},
            )
