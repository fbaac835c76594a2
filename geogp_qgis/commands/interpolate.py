"""The main job: samples in, rasters and a report out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from ..api.signatures import command
from ..api.start import started
from ..errors import GeoGPError, NothingToMap
from ..ingest.cells import Cells
from ..ingest.samples import read_samples
from ..ingest.selection import read_for
from ..ingest.values import field_name
from ..io.files.address import PathLike
from ..io.files.outputs import Outputs, folder_names, slug
from ..io.files.staging import Staging
from ..options import Options
from ..options.by_field import check_names, for_map
from ..products.destinations import Out, is_package, job_inputs, output_files
from ..products.level_map import draft_of
from ..products.mapping import Draft, Interpolation, map_files
from ..products.repetition import repetition
from ..products.series import Series, SeriesPlan, entry_of
from ..report.series import overview
from ..runtime.job import Note, notes, own_notes, stage, warn

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ..api.keywords import InterpolateKeywords


def _tell_of_skipped(failures: dict[str, NothingToMap], made: Mapping[str, Any]) -> list[Note]:
    """Gives the warnings, for the results to carry. With no result at all, it is an error."""
    if failures and not made:
        raise next(iter(failures.values()))
    with own_notes():
        for field, error in failures.items():
            warn(f"'{field}' is skipped, and no map of an earlier run is updated. {error}")
        return list(notes()[-len(failures) :] if failures else ())


def _map(
    points: Any,
    field: str,
    out: Out,
    files: Outputs,
    options: Options,
    staging: Staging,
    is_member: bool = False,
) -> tuple[Draft, Interpolation]:
    with stage(0.0, 0.05, "Reading"):
        cells = Cells(read_samples(points, field, options, is_member=is_member))
    with stage(0.05, 0.97):
        draft = draft_of(cells, cells.samples.field, files, staging)
    with stage(0.97, 1.0, "Writing"):
        command = repetition("interpolate", points, field, out, options)
        return draft, draft.finish(draft.scales, command)


def _series(
    points: Any, outs: Mapping[str, tuple[PathLike, str]], options: Options, source: Any
) -> dict[str, Series]:
    """`outs` has each field's folder or GeoPackage, and how its tables' names begin."""
    inputs, plans, results = job_inputs(options, [source]), {}, {}
    failures: dict[str, NothingToMap] = {}
    with stage(0.0, 0.03, "Reading"):
        for field, (out, prefix) in outs.items():
            try:
                with own_notes():
                    plans[field] = SeriesPlan(points, field, out, prefix, options, inputs)
            except NothingToMap as error:
                failures[field] = error
    skipped = _tell_of_skipped(failures, plans)
    check_names(options, [*outs, *(label for plan in plans.values() for label in plan.labels)])
    with Staging(
        destination for plan in plans.values() for destination in plan.destinations
    ) as staging:
        for number, (field, plan) in enumerate(plans.items()):
            share = 0.97 / len(plans)
            with stage(0.03 + number * share, 0.03 + (number + 1) * share):
                repeat = repetition("interpolate", points, field, outs[field][0], options)
                results[field] = plan.run(staging, repeat)
                results[field].notes += tuple(skipped)
    return results


def _fields(
    layer: Any,
    outs: Mapping[str, PathLike],
    folders: Mapping[str, str],
    out: PathLike,
    options: Options,
    source: Any,
) -> Series:
    inputs, results, entries = job_inputs(options, [source]), Series(), []
    failures: dict[str, NothingToMap] = {}
    settings = {field: for_map(options, field) for field in outs}
    files = {f: map_files(outs[f], f, settings[f], inputs, folders[f]) for f in outs}
    results.files = output_files(out, {"overview": "overview.html"}, "fields", inputs)
    page, planned = results.files["overview"], (results.files, *files.values())
    with Staging(d for outputs in planned for d in outputs.destinations.values()) as staging:
        shared = notes()
        for number, field in enumerate(outs):
            arguments = layer, field, outs[field], files[field], settings[field], staging
            try:
                with stage(number / len(outs), (number + 1) / len(outs)), own_notes(field):
                    draft, results[field] = _map(*arguments, is_member=len(outs) > 1)
                entries.append(entry_of(draft, draft.subject, results[field], page, shared))
            except NothingToMap as error:
                failures[field] = error
                staging.drop(files[field].destinations.values())
        skipped = _tell_of_skipped(failures, results)
        with own_notes(earlier=[*shared, *skipped]):
            command = repetition("interpolate", source, list(outs), out, options)
            text = overview(f"Maps of {', '.join(results)}", "Field", entries, command)
            results.notes = notes()
        staging.write_text(page, text)
    for field, result in results.items():
        results[field] = replace(result, notes=(*result.notes, *skipped))
    return results


@overload
def interpolate(
    points: Any, field: str, out: Out, *, by: None = None, **options: Unpack[InterpolateKeywords]
) -> Interpolation: ...


@overload
def interpolate(
    points: Any, field: str, out: PathLike, *, by: str, **options: Unpack[InterpolateKeywords]
) -> Series: ...


@command("interpolate")
def interpolate(points: Any, field: str, out: Out, **options: Any) -> Interpolation | Series:
    """Map `field`: mean, sd, lower and upper rasters, `model.json` and `report.html`.

    `points` is a path or a GeoDataFrame. `out` is a folder, a GeoPackage, or a mapping from the
    wanted outputs to their paths. With `by`, the result is a dictionary of maps, each in a folder.
    """
    with started("interpolate", options, None if options.get("by") else field) as settings:
        if settings.by is None:
            files = map_files(out, field, settings, job_inputs(settings, [points]))
            with Staging(files.destinations.values()) as staging:
                return _map(points, field, out, files, settings, staging)[1]
        if isinstance(out, Mapping):
            raise GeoGPError("The option by makes several maps. Give a folder or a GeoPackage.")
        return _series(points, {field: (out, slug(field))}, settings, points)[field]


@overload
def interpolate_fields(
    points: Any,
    fields: Sequence[str],
    out: PathLike,
    *,
    by: None = None,
    **options: Unpack[InterpolateKeywords],
) -> Series: ...


@overload
def interpolate_fields(
    points: Any,
    fields: Sequence[str],
    out: PathLike,
    *,
    by: str,
    **options: Unpack[InterpolateKeywords],
) -> dict[str, Series]: ...


@command("interpolate")
def interpolate_fields(
    points: Any, fields: Sequence[str], out: PathLike, **options: Any
) -> Series | dict[str, Series]:
    """`interpolate` for each field, into a folder of its name under `out`.

    A field with too few values is skipped, with a warning; otherwise all succeed, or none.
    If `out` is a GeoPackage, each field gets its tables in that. Without `by`, the result's `files`
    has their `overview`. `threshold`, `contours` and `unit` may be mappings by field.
    """
    fields = [fields] if isinstance(fields, str) else list(dict.fromkeys(fields))
    with started("interpolate", options) as settings:
        layer = read_for(points, fields, settings)
        folders = dict(zip(fields, folder_names(field_name(layer, field) for field in fields)))
        outs = {field: out if is_package(out) else Path(out) / folders[field] for field in fields}
        if settings.by is not None:
            return _series(layer, {f: (outs[f], folders[f]) for f in fields}, settings, points)
        check_names(settings, fields)
        return _fields(layer, outs, folders, out, settings, points)
