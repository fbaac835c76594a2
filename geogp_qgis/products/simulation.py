"""A simulation: its draws, the totals that they give, and its report."""

from __future__ import annotations

from itertools import chain

import numpy as np

from ..errors import GeoGPError
from ..ingest.cells import Cells
from ..ingest.exceedances import concern
from ..ingest.samples import Samples
from ..io.files.outputs import Outputs
from ..io.files.staging import Staging
from ..io.styles import raster_styles
from ..io.styles.raster_styles import ColorScale
from ..io.styles.vector_styles import VectorStyle
from ..io.writing.point_output import write_csv
from ..io.writing.raster_output import storage_type
from ..io.writing.shape_output import Shapes, write_shapes
from ..observations.supports import Support
from ..posterior.reducers import reduced
from ..report.interpolation import Maps, Picture
from ..report.page import percentage
from ..report.sheet import MOST_MARKED
from ..report.totals import in_words, simulation_report
from ..report.verdict import judged
from ..runtime import limits
from ..runtime.job import conclude, inform, muted, stage, warn
from ..validation.applicability import WORTH_A_WARNING, Applicability
from ..validation.declustering import Declustering
from ..validation.holdout import map_check
from . import rasters
from .answers import unseen_in_words
from .exceedances import check_against_samples
from .extremes import warn_if_beyond_samples
from .modelling import prepare
from .slabs import with_elevations
from .totals import Polygons, Totals, for_files

_DEFAULT_CELLS = 40_000
_PROBES = 1000
_MOST_TOLD = 12  # zones, in the log
_IN_THE_TAILS = 10  # draws beyond an interval's ends, for those to be steady


def _check_nodes(support: Support) -> None:
    if len(support) * support.nodes_each > limits.MAX_SIMULATED_CELLS:
        raise GeoGPError(
            f"{len(support):,} blocks of {support.nodes_each} points each are too many to "
            f"simulate: the limit is {limits.MAX_SIMULATED_CELLS:,} points. Choose a larger cell "
            "size."
        )


class Realizations:
    """`make` them, and then `finish`."""

    def __init__(self, given: Samples, files: Outputs, staging: Staging) -> None:
        self._files, self._staging, samples = files, staging, with_elevations(given)
        self._options = options = samples.options
        polygons = None if options.zones is None else Polygons(samples)
        shared = 1 if samples is given else len(options.elevation)
        around = polygons.with_samples() if polygons else None
        self._cells = cells = Cells(samples, _DEFAULT_CELLS // shared, around, fits_blocks=True)
        self._dtype = storage_type(cells.data.values)
        rasters.check_simulated_size(cells, options.realizations, files, self._dtype)
        cells.describe()
        self._whole = cells.whole()
        samples.covariates.remark_on_range(cells.data, self._whole.covariates, "the map")
        self._totals = Totals(polygons, cells, self._whole.inside)
        side = "" if options.threshold is None else concern(options, cells.data)
        self._is_asked = bool(side or options.thickness or options.density)
        self._subject = samples.field, cells.data.value_unit, side
        self.titles = {"realizations": f"{samples.field} realizations"}
        self.looks: dict[str, VectorStyle] = {}

    def _count(self) -> int:
        """Quantities that are asked for get enough draws, unless their number is given."""
        options = self._options
        needed = min(round(_IN_THE_TAILS / (1 - options.confidence)), 1000)
        if (
            self._is_asked
            and not options.is_given("realizations")
            and needed > options.realizations
        ):
            inform(
                f"The totals are from {needed} draws; the first {options.realizations} are kept."
            )
            return needed
        if (self._is_asked or options.zones is not None) and 2.5 * options.realizations < needed:
            warn(
                f"With {options.realizations} realizations the zones' intervals are rough, and may "
                f"be too narrow. Use {needed // 2} or more."
            )
        return options.realizations

    def _keep(self, batch: np.ndarray) -> None:
        """Writes those that are wanted, and adds all to the map for the report."""
        if len(wanted := batch[: max(self._options.realizations - self._drawn, 0)]):
            self._write(wanted)
        self._drawn += len(batch)
        self._sum += (self._totals.beyond(batch) if self._subject[2] else batch).sum(axis=0)

    def make(self) -> None:
        cells, options, totals = self._cells, self._options, self._totals
        data, locate = cells.data, cells.samples.at_nodes
        with stage(0.0, 0.3):
            targets = cells.grid.cells * cells.band_count
            self.predictor = predictor = prepare(data, options, targets, locate=locate)
        _check_nodes(support := predictor.support(self._whole.centres, locate))
        titled = (f"{data.name} realization {n + 1}" for n in range(options.realizations))
        bands = [name for title in titled for name in cells.band_names(title)]
        with stage(0.3, 1.0, "Simulating"):
            check_against_samples(predictor, data, options)
            first = next(draws := predictor.draws(support, self._count()))
            # Of a few draws the mean is noisy, so the very ends are left out.
            warn_if_beyond_samples(np.nanpercentile(first.mean(axis=0), [1, 99]), data)
            self._first, self._sum, self._drawn = first[0].copy(), np.zeros(len(support)), 0
            self.scale = ColorScale.covering([self._first], raster_styles.VALUES)._replace(
                unit=data.value_unit, threshold=options.threshold
            )
            raster = "realizations", cells.grid, self._whole.inside, bands, self._dtype, self.scale
            with rasters.band_writer(*raster, self._files, self._staging) as self._write:
                kept = reduced(chain([first], draws), {**totals.reducers(), "kept": self._keep})
        self._figures, rows = totals.figures(kept), totals.in_all_bands()[0]
        samples = Declustering(predictor, support.points, totals.volumes)
        self.totals, self.zones = totals.tables(self._figures, samples)
        average = self.totals["mean"][0]
        self._findings = samples.compare(average, options.confidence, totals.whole, rows)
        self._findings += unseen_in_words(cells)
        if self._is_asked:
            self._warn_of_guesses(self._whole.centres.take(rows[:: 1 + len(rows) // _PROBES]))

    def _warn_of_guesses(self, places: Support) -> None:
        whole, predictor = self._totals.whole, self.predictor
        if not (self._cells.areas or self._options.extent or self.zones["zone"]):
            warn("No boundary is given, so the totals are for a rectangle. Set the option mask.")
        with muted(), stage(1.0, 1.0):
            share = 1 - Applicability(predictor).means(places)[1].mean()
        if share > WORTH_A_WARNING:
            warn(
                f"{percentage(share)} of {whole} is not supported by the samples, so the totals "
                "are a guess there."
            )

    def _maps(self) -> Maps:
        cells, (field, _, side), inside = self._cells, self._subject, self._whole.inside
        band, chances = cells.band_count // 2, ColorScale(0.0, 1.0, raster_styles.PROBABILITY)
        title = f"Share of the draws {side}" if side else "Mean of the draws"
        pictures = []
        for name, values, scale in (
            (title, self._sum / self._drawn, chances if side else self.scale),
            (f"{field} realization 1", self._first, self.scale),
        ):
            image = np.full(cells.grid.cells, np.nan)
            image[inside] = values.reshape(cells.band_count, -1)[band]
            shown = cells.band_names(name)[band], image.reshape(cells.grid.rows, -1), scale
            pictures.append(Picture(*shown, None, cells.barrier_lines))
        return Maps(pictures, cells.frame(), cells.on_map(slice(MOST_MARKED + 1)))

    def _write_tables(self) -> None:
        files, staging = self._files, self._staging
        for name, table in (("totals", self.totals), ("zones", self.zones)):
            if name in files:
                write_csv(staging.path(files[name]), for_files(table))
        if "zone_polygons" in files:
            self.titles["zone_polygons"] = f"{self._subject[0]} by zone"
            self.looks["zone_polygons"] = style = self._totals.style(self.zones)
            layer = Shapes(self._totals.shapes, for_files(self.zones), self._cells.grid.crs)
            write_shapes(files.destinations["zone_polygons"], layer, staging, style)

    def finish(self, command: str) -> str:
        """Gives the answer."""
        files, options, predictor = self._files, self._options, self.predictor
        self._write_tables()
        if "model" in files:
            self._staging.write_text(files["model"], predictor.model.as_text())
        for row, label in enumerate(self.zones["zone"][:_MOST_TOLD]):
            if self.zones["cells"][row]:
                inform(f"{label}: {in_words(self.zones, row, *self._subject)[0]}")
        first, *others = in_words(self.totals, 0, *self._subject)
        answer = f"Over {self._totals.whole}, with {100 * options.confidence:g}% intervals: {first}"
        self._findings[:0] = others
        for line in self._findings:
            inform(line)
        if "report" not in files:
            conclude(answer)
            return answer
        with stage(0.0, 1.0, "Checking"):
            check, how = map_check(predictor, options.confidence, options.model is not None)
        verdict = judged(check, predictor.data, how)
        conclude(answer, verdict.in_brief)
        draws = {name: each[:, 0] for name, each in self._figures.items()}
        parts = [self.totals, self.zones], draws, verdict, self._findings, self._maps(), command
        self._staging.write_text(files["report"], simulation_report(self._subject, answer, *parts))
        return answer
