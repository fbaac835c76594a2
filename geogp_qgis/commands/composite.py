"""From drillhole tables to composites in space."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..api.signatures import command
from ..api.start import started
from ..drillholes.holes import Holes
from ..geo.layers import PointLayer
from ..io.files.address import Address
from ..io.files.outputs import Outputs
from ..io.styles import vector_styles
from ..io.styles.vector_styles import VectorStyle
from ..io.writing.point_output import write_csv, write_points
from ..io.writing.shape_output import write_shapes
from ..products.composites import composite_table, sample_lines, trace_lines
from ..products.destinations import Out, job_inputs, staged
from ..runtime.job import Note, conclude, notes, stage

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ..api.keywords import CompositeKeywords

_FILES = {
    "composites": "composites.gpkg",
    "defects": "defects.csv",
    "traces": "traces.gpkg",
    "assays": "assays.gpkg",
}


@dataclass(frozen=True, eq=False)
class Compositing:
    """`columns` and `defects` are the two tables. `layer` can be given to any job as its points."""

    files: Outputs
    columns: dict[str, np.ndarray]
    defects: dict[str, list[Any]]
    layer: PointLayer
    notes: tuple[Note, ...]
    titles: dict[str, str]
    other_styles: dict[str, VectorStyle]


def _paths(out: Out | None) -> Out | None:
    if out is None or isinstance(out, Mapping):
        return out
    file = Address.of(out).file
    beside = {name: file.parent / f"{file.stem}_{own}" for name, own in _FILES.items()}
    return {**beside, "composites": out}


@command("composite")
def composite(
    assays: Any,
    field: str | Sequence[str],
    out: Out | None = None,
    **options: Unpack[CompositeKeywords],
) -> Compositing:
    """Check the tables, desurvey the holes, and composite one or more fields of the `assays`.

    `out` is a .csv or .gpkg file. The defects, the traces and the assays are written beside it.
    """
    fields = [field] if isinstance(field, str) else list(field)
    with (
        started("composite", options) as settings,
        staged(_paths(out), _FILES, ", ".join(fields), job_inputs(settings, [assays])) as made,
    ):
        files, staging = made
        with stage(0.0, 0.3, "Reading"):
            holes = Holes(assays, fields, settings)
        holes.defects.tell()
        with stage(0.3, 0.8, "Compositing"):
            columns, defects = composite_table(holes), holes.defects.columns()
        places = np.column_stack([columns[axis] for axis in "xyz"])
        layer = PointLayer("The composites", places, columns, list(columns), holes.collars.crs)
        if "composites" in files:
            bare = PointLayer("", places, {}, (), layer.crs, coordinate_fields=("x", "y"))
            write_points(staging.address(files.destinations["composites"]), bare, columns)
        if "defects" in files:
            write_csv(staging.path(files["defects"]), defects)
        styles = {"traces": vector_styles.TRACES, "assays": vector_styles.ASSAYS}
        for name, lines in (("traces", trace_lines), ("assays", sample_lines)):
            if name in files:
                write_shapes(files.destinations[name], lines(holes), staging, styles[name])
        conclude(
            f"{len(places):,} composites are made in {len(set(columns['hole'])):,} holes. The "
            f"tables have {len(holes.defects):,} defects."
        )
        titles = {"traces": "Hole traces", "assays": f"{', '.join(holes.fields)} assays"}
        return Compositing(files, columns, defects, layer, notes(), titles, styles)
