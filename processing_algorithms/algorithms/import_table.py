"""geogp:importtable"""

from __future__ import annotations

from typing import Any

from qgis import core

from geogp_qgis.options import SPECS

from ..compat import tr
from ..execution.job_thread import run_job
from ..execution.run import Run
from ..parameters import definitions as make
from ..parameters.inputs import Inputs
from .algorithm import Algorithm

_TYPED = ("x", "y", "layer")


def _import(arguments: dict[str, Any], **callbacks: Any) -> Any:
    from geogp_qgis.commands.import_table import import_points

    return import_points(**arguments, **callbacks)


class ImportTable(Algorithm):
    identifier, command = "importtable", "fit"
    title = "Import a table of samples"
    help_page = "input.md"
    section = "samples"
    keywords = "csv,xyz,gslib,geoeas,geosoft,wkt,excel,zip,dms,load,open"
    explanation = (
        "Makes a point layer of a file as it came from the field or the laboratory, with the "
        "reader of GeoGP's command line. It finds the header and the coordinates, also in degrees, "
        "minutes and seconds or as WKT, and reads GSLIB, Geosoft XYZ, workbooks and zip files.\n"
        "For a file without a header, give the columns' positions, from 1."
    )

    def shortDescription(self) -> str:
        return tr("Read a text table, a workbook or a zip file as points.")

    def option_names(self) -> list[str]:
        return [*_TYPED, "crs", "encoding", "decimal"]

    def inputs(self) -> list[Any]:
        file = core.QgsProcessingParameterFile("INPUT", tr("File"))
        typed = (
            make.described(
                core.QgsProcessingParameterString(name.upper(), tr(spec.label), optional=True),
                spec.help,
            )
            for name, spec in ((name, SPECS[name]) for name in _TYPED)
        )
        return [
            make.described(file, "A table with a row for each sample."),
            make.option("crs"),
            *typed,
            *(make.option(name, advanced=True) for name in ("encoding", "decimal")),
        ]

    def destinations(self) -> list[Any]:
        return [make.point_output("Samples", "A point for each row, with all its columns.")]

    def gather(self, inputs: Inputs) -> dict[str, Any]:
        return {"table": inputs.get("File", "INPUT"), **inputs.options(self.option_names())}

    def execute(self, run: Run) -> dict[str, Any]:
        def work() -> tuple[Any, tuple]:
            layer = run_job(lambda **hooks: _import(run.arguments, **hooks), run.feedback)
            return layer, (None, layer, layer.columns, layer.name)

        return run.write_points("samples", "table", work)[1]
