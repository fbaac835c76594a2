"""geogp:interpolate"""

from __future__ import annotations

from pathlib import Path
from typing import Any, ClassVar

from qgis import core

from . import parameters as make
from .algorithm import Algorithm
from .compat import tr
from .run import Run

_LOCAL = ("local_range", "local_partial_sill", "local_nugget")


class Interpolate(Algorithm):
    identifier = command = "interpolate"
    title = "Interpolate with uncertainty"
    keywords = "map,surface,raster,grid,automatic,soil,yield,vecchia,idw"
    explanation = (
        "Choose the samples and a field, and press Run. GeoGP picks and fits a model, and maps the "
        "best estimate, its standard deviation, and the bounds within which a new measurement "
        "should fall.\n"
        "Then open the report from the Results Viewer: it says how far to trust the map.\n"
        "A boundary limits the map to your site. A threshold adds a map of the chance of exceeding "
        "it. Everything under Advanced is chosen for you unless you set it."
    )
    main_options: ClassVar[tuple[str, ...]] = ("mask", "cell_size", "threshold")
    omitted_options: ClassVar[tuple[str, ...]] = (
        "secondary",
        "secondary_points",
        "min_neighbors",
        "search_radius",
    )

    def destinations(self) -> list[Any]:
        return [
            make.raster_output(
                "OUTPUT_MEAN", "Mean", "The best estimate, in the field's units.", optional=False
            ),
            make.raster_output(
                "OUTPUT_SD", "Standard deviation", "The typical error of the estimate."
            ),
            make.raster_output(
                "OUTPUT_LOWER", "Lower bound", "The low end of the confidence interval."
            ),
            make.raster_output(
                "OUTPUT_UPPER", "Upper bound", "The high end of the confidence interval."
            ),
            make.raster_output(
                "OUTPUT_EXCEEDANCE",
                "Probability above the threshold",
                "Made only if a threshold is set.",
            ),
            make.report_output(),
            make.model_output(),
        ]

    def results(self) -> list[Any]:
        names = ["reference", *(_LOCAL if "local_rasters" in self.option_names() else ())]
        return [
            core.QgsProcessingOutputRasterLayer(
                f"OUTPUT_{name.upper()}", tr(name.replace("_", " ").capitalize())
            )
            for name in names
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        exceedance = ["exceedance"] * ("threshold" in run.arguments)
        files = run.files("mean", "sd", "lower", "upper", *exceedance, "report", "model")
        # The rarer rasters go beside the mean, to keep the dialog short.
        mean, is_loaded = Path(files["mean"]), run.context.willLoadLayerOnCompletion(files["mean"])
        for flag, names in (("reference", ("reference",)), ("local_rasters", _LOCAL)):
            for name in names if run.arguments.get(flag) else ():
                files[name] = str(mean.with_name(f"{mean.stem}_{name}{mean.suffix}"))
                if is_loaded:
                    run.load_too(Path(files[name]), f"OUTPUT_{name.upper()}")
        return run.outputs(run.call("interpolate", out=files), visible="mean")
