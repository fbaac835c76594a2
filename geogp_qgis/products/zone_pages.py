"""What is said and shown of management zones: the answer, the printed page and the report."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..ingest.cells import Cells
from ..io.files.outputs import Outputs, folder_names
from ..io.files.staging import Staging
from ..io.styles.vector_styles import VectorStyle
from ..io.writing.shape_output import Shapes
from ..report.page import number
from ..report.sheet import Sheet
from ..report.sheet_drawing import as_picture, draw_polygons
from ..report.totals import zones_report
from ..report.verdict import with_unit
from ..runtime.job import conclude
from .cleared_ground import in_slice
from .field_map import FieldMap
from .sheets import Printable, base_sheet, method_in_words, titled, write_page


def column_endings(maps: Sequence[FieldMap]) -> list[str]:
    return ["", *(f"_{name}" for name in folder_names(each.name for each in maps[1:]))]


def _answer(zones: Shapes, cells: Cells) -> str:
    table, data = zones.columns, cells.data
    answer = (
        f"{len(table['zone'])} zones cover {number(sum(table['area_ha']), 3)} ha. Their means of "
        f"{data.name} run from {number(min(table['mean']), 3)} to "
        f"{with_unit(max(table['mean']), data)}."
    )
    if "rate" not in table:
        return answer
    total = float(np.dot(table["rate"], table["area_ha"]))
    return f"{answer} Rates times hectares add up to {number(total)}."


def present(
    zones: Shapes,
    style: VectorStyle,
    maps: Sequence[FieldMap],
    cells: Cells,
    files: Outputs,
    staging: Staging,
    command: str,
) -> Sheet:
    """The page has the samples and the method of the first field."""
    subject, answer, first = ", ".join(each.name for each in maps), _answer(zones, cells), maps[0]
    model = first.predictor.model
    method = [method_in_words(cells.data, model, first.predictor.method.name), first.in_brief]
    title = f"{subject}: {'prescription' if cells.options.rates else 'management zones'}"
    sheet = base_sheet(cells, answer, method, in_slice(cells, model, 0))
    colors = [color for _, color in style.legend]
    made = Printable(
        titled(sheet, title, "Zones", style.legend),
        partial(draw_polygons, zones.geometries, colors),
    )
    write_page(made, files, staging, cells.options)
    conclude(answer, *(each.in_brief for each in maps))
    if "report" in files:
        verdicts = {
            each.name: (ending, each.predictor.data.value_unit, each.verdict)
            for each, ending in zip(maps, column_endings(maps))
        }
        text = zones_report(subject, answer, as_picture(*made), zones.columns, verdicts, command)
        staging.write_text(files["report"], text)
    return made.sheet
