"""What the output parameters ask for: where to write, and whether and how to load the result."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, NamedTuple

from qgis import core

from geogp_qgis.errors import GeoGPError
from geogp_qgis.io.files.address import Address
from geogp_qgis.io.files.outputs import POINTS, RASTER, plan_outputs, slug

from ..compat import OPTIONAL
from ..layers.loaded_layers import is_at
from .inputs import Inputs

ALL_OUTPUTS = "OUTPUT_FOLDER"
_PROVIDER = re.compile(r"(\w{3,}):(.*)", re.S)
_ENDINGS = {"rasterDestination": "tif", "vectorDestination": "gpkg", "sink": "gpkg"}


class Request(NamedTuple):
    """`project` is the one to load the result into; `name` is one that the user has given it."""

    key: str
    text: str
    project: Any = None
    name: str = ""


def requested(inputs: Inputs, key: str) -> Request | None:
    """None for a blank, which batch mode passes as a layer definition with no text."""
    value, project, name = inputs.parameters.get(key), None, ""
    if isinstance(value, core.QgsProcessingOutputLayerDefinition):
        value, project, name = value.sink, value.destinationProject, value.destinationName
    text = inputs.evaluated(value)
    is_defined = inputs.algorithm.parameterDefinition(key) is not None
    return Request(key, str(text), project, name) if text and is_defined else None


def is_named(inputs: Inputs, key: str) -> bool:
    """Whether the user has given this output a place, unlike the dialog's temporary one."""
    request = requested(inputs, key)
    return request is not None and request.text != core.QgsProcessing.TEMPORARY_OUTPUT


def _file_name(algorithm: Any, output: Any, subject: str) -> str:
    """Each tool has names of its own, so that several can share a folder."""
    command, name = algorithm.command, output.name().partition("_")[2].lower()
    ending = _ENDINGS.get(output.type()) or output.defaultFileExtension()
    parts = slug(subject)[:60], command * (command != "interpolate"), name * (name != ending)
    return f"{'_'.join(dict.fromkeys(filter(None, parts)))}.{ending}"


def _is_usual(inputs: Inputs, output: Any) -> bool:
    """Whether it goes with all the others, though it is not named. A dialog names all that it
    wants, as temporary ones.
    """
    outputs = inputs.algorithm.destinationParameterDefinitions()
    keys = (other.name() for other in outputs if other.createByDefault())
    is_listed = any(requested(inputs, key) and not is_named(inputs, key) for key in keys)
    is_needed = not output.flags() & OPTIONAL or output.name() == "OUTPUT_MODEL"
    return is_needed or (output.createByDefault() and not is_listed)


def _table_in(package: Path, name: str, kind: str, subject: str) -> str:
    """Named for the field, even if it is the run's only layer."""
    files = plan_outputs({name: package}, {name: kind}, subject, [], slug(subject))
    return Address(package, files.destinations[name].table).spelled(is_raster=False)


def gathered(inputs: Inputs, key: str, name: str, subject: str) -> Request | None:
    """As `requested`. One with no place of its own goes to that for all outputs, if it is given.

    `name` is the library's for it.
    """
    request, together = requested(inputs, key), requested(inputs, ALL_OUTPUTS)
    output = inputs.algorithm.parameterDefinition(key)
    if output is None or is_named(inputs, key):
        return request
    file_name, is_layer = _file_name(inputs.algorithm, output, subject), output.type() in _ENDINGS
    if together and (request or _is_usual(inputs, output)):
        place: Any = Path(inputs.folder())
        if not Address(place).is_geopackage or place.is_dir():
            place /= file_name
        elif is_layer:
            kind = RASTER if output.type() == "rasterDestination" else POINTS
            place = _table_in(place, name, kind, subject)
        else:
            place = place.with_name(f"{place.stem}_{file_name}")
        return (request or together)._replace(key=key, text=str(place))
    if request and not is_layer:
        return request._replace(text=core.QgsProcessingUtils.generateTempFilename(file_name))
    return request


def with_path(inputs: Inputs, request: Request) -> Request:
    """A temporary output gets its file, and a bare name its extension.

    QGIS is given only the text. From a definition it would also note the path as a layer to load,
    though a GeoPackage's path does not tell its tables apart.
    """
    algorithm, key = inputs.algorithm, request.key
    kind = algorithm.parameterDefinition(key).type()
    if kind == "vectorDestination":  # QGIS would take the user's default format
        if request.text == core.QgsProcessing.TEMPORARY_OUTPUT:
            return request._replace(
                text=core.QgsProcessingUtils.generateTempFilename(f"{key}.gpkg")
            )
        address = sink_address(inputs, request, "gpkg")
        if address is None:
            raise GeoGPError(f"{key} is written as a GeoPackage. Choose a file ending in .gpkg.")
        check_not_edited(inputs, address)
        return request._replace(text=address.spelled(is_raster=False))
    is_raster = kind == "rasterDestination"
    resolve = algorithm.parameterAsOutputLayer if is_raster else algorithm.parameterAsFileOutput
    return request._replace(text=resolve({key: request.text}, key, inputs.context))


def check_not_edited(inputs: Inputs, address: Address) -> None:
    for layer, edited in inputs.edited:
        if is_at(address, edited):
            raise GeoGPError(
                f"The output would replace the layer '{layer}', which is being edited. End that "
                "edit, or choose another output."
            )


def sink_address(inputs: Inputs, request: Request, extension: str = "") -> Address | None:
    """None for a sink that is no file: a temporary layer, or a table on a server."""
    text = request.text
    if text == core.QgsProcessing.TEMPORARY_OUTPUT:
        return None
    if (found := _PROVIDER.fullmatch(text)) and found[1].upper() != "GPKG":
        if found[1] != "ogr":
            return None
        uri = core.QgsDataSourceUri(text := found[2])
        if uri.database():
            return Address(Path(uri.database()), uri.table() or None)
    address = Address.of(text)
    if address.file.suffix:
        return address
    extension = (
        extension or inputs.algorithm.parameterDefinition(request.key).defaultFileExtension()
    )
    return address._replace(file=Path(f"{address.file}.{extension}"))


def load_on_completion(context: Any, request: Request, source: str, title: str, hint: Any) -> Any:
    """The details of the layer that QGIS is to load, or None if it is not wanted."""
    if request.project is None:
        return None
    details = core.QgsProcessingContext.LayerDetails(
        request.name or title, request.project, request.key, hint
    )
    details.forceName = True
    context.addLayerToLoadOnCompletion(source, details)
    return context.layerToLoadOnCompletionDetails(source)
