"""Propose new sample locations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..api.signatures import command
from ..api.start import started
from ..errors import GeoGPError
from ..geo.layers import PointLayer
from ..ingest.cells import CellInputs, Cells
from ..ingest.samples import read_samples
from ..io.files.address import PathLike
from ..io.files.outputs import Outputs
from ..io.writing.point_output import write_points
from ..model.model import Model
from ..observations.supports import Support
from ..products.destinations import job_inputs, only, staged
from ..products.exceedances import check_against_samples
from ..products.modelling import prepare
from ..runtime import limits
from ..runtime.job import Note, inform, notes, stage, warn
from ..validation import sampling_design

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ..api.keywords import SuggestKeywords

_AREA_POINTS = 2000
_FILES = {"suggestions": "suggestions.gpkg"}


@dataclass(frozen=True, eq=False)
class Suggestions:
    """Best first. `gain` is the share of the area's present variance that each place removes.

    `coordinates` are x, y and z (NaN in 2-D) in `crs`, which is WKT or None. `candidate` is the
    row of each place among the candidate points, if those were given.
    """

    files: Outputs
    model: Model
    coordinates: np.ndarray
    crs: str | None
    gain: np.ndarray
    candidate: np.ndarray | None
    notes: tuple[Note, ...]

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {
            "rank": np.arange(1, len(self.gain) + 1),
            "gain": self.gain,
            "total_gain": np.cumsum(self.gain),
        }


def _area(cells: Cells, wanted: int) -> tuple[PointLayer, Support]:
    """An even spread of places over the area, however little of its box a mask leaves."""
    samples, (inside, bands, covariates) = cells.samples, cells.whole()
    step = max(1, round(np.sqrt(len(inside) / wanted)))
    row, column = np.divmod(inside, cells.grid.columns)
    kept = (row % step == row[len(row) // 2] % step) & (
        column % step == column[len(row) // 2] % step
    )
    xy = samples.space.convert(
        cells.grid.centres(cells.grid.whole)[inside[kept]], cells.grid.crs, None
    )
    coordinates = np.vstack(
        [np.column_stack([xy, np.full(len(xy), z)]) for z in samples.options.elevation or [np.nan]]
    )
    layer = PointLayer("The area", coordinates, {}, (), samples.layer.crs)
    return layer, CellInputs(inside, [band[kept] for band in bands], covariates[kept]).centres


@command("suggest")
def suggest(
    points: Any, field: str, out: PathLike | None = None, **options: Unpack[SuggestKeywords]
) -> Suggestions:
    """Rank `count` new places. With `out` (.csv or .gpkg), write them."""
    out_as = only("suggestions", out)
    with (
        started("suggest", options) as settings,
        staged(out_as, _FILES, field, job_inputs(settings, [points])) as (files, staging),
    ):
        if settings.threshold is None:
            search = ("neighbors", "min_neighbors", "search_radius", "neighborhood")
            settings.refuse(search, "to suggestions without a threshold, which use all samples")
        samples = read_samples(points, field, settings)
        wanted = _AREA_POINTS // max(1, len(settings.elevation))
        layer, area = _area(cells := Cells(samples, 100 * wanted), wanted)
        places = area
        if settings.candidates is not None:
            layer = samples.read_other(settings.candidates, None)
            if len(layer) > limits.MAX_CANDIDATES:
                raise GeoGPError(
                    f"There are {len(layer):,} candidates, and the limit is "
                    f"{limits.MAX_CANDIDATES:,}. Thin them first."
                )
            places = samples.locate(layer, may_move=False)
        usable = np.flatnonzero(
            np.isfinite(np.hstack([places.points, places.covariates])).all(axis=1)
        )
        if len(usable) < len(layer):
            warn(
                f"{len(layer) - len(usable):,} candidates lack coordinates or a covariate"
                f"{', or lie on land' * bool(samples.barriers)}, and are skipped."
            )
        with stage(0.0, 0.6):
            predictor = prepare(cells.data, settings, len(area))
        with stage(0.6, 1.0, "Choosing places"):
            weights = np.ones(len(area))
            if settings.threshold is not None:
                check_against_samples(predictor, cells.data, settings)
                weights = sampling_design.threshold_weights(predictor, area, settings.threshold)
            chosen, gains = sampling_design.suggest(
                predictor, area, weights, places.take(usable), settings.count
            )
        rows = usable[chosen]
        scale = (
            ""
            if predictor.model.transform.name == "none"
            else f", on the {predictor.model.transform} scale"
        )
        inform(
            f"{len(rows)} new samples would remove {gains.sum():.1%} of the variance over the "
            f"area{scale}."
        )
        candidate = None if settings.candidates is None else rows
        result = Suggestions(
            files, predictor.model, layer.coordinates[rows], layer.crs, gains, candidate, notes()
        )
        if out is not None:
            to = staging.address(files.destinations["suggestions"])
            write_points(to, layer.take(rows), result.columns)
        return result
