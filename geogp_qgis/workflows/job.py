"""What every workflow does first: read its options, start a job, and check its outputs."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ..commands import COMMANDS
from ..errors import GeoGPError
from ..geo.crs import crs_code, to_wkt
from ..geo.layers import PointLayer, PolygonLayer
from ..geo.reading import source_path
from ..options import DEFAULTS, SPECS, Options, read_options
from ..runtime import Job, running
from ..staging import PathLike, Staging

CALLBACKS = ("progress", "cancel", "log")
_INPUT_KINDS = ("points", "polygons", "raster")


@contextmanager
def _client(scheduler: Any) -> Iterator[Any]:
    if scheduler is None or hasattr(scheduler, "submit"):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise GeoGPError("A scheduler needs Dask. Install the package distributed.") from error
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GeoGPError(
            f"No Dask scheduler answers at {scheduler}. Start one, or check the address."
        ) from error
    with client:
        yield client


@contextmanager
def started(command: str, given: Mapping[str, Any]) -> Iterator[Options]:
    options = read_options(
        {k: v for k, v in given.items() if k not in CALLBACKS}, COMMANDS[command].options
    )
    with ExitStack() as stack:
        client = stack.enter_context(_client(options.scheduler))
        if client is not None and not client.nthreads():
            raise GeoGPError("The Dask scheduler has no workers. Start some, and run again.")
        callbacks: dict[str, Any] = {name: given.get(name) for name in CALLBACKS}
        stack.enter_context(running(Job(options.threads, client=client, **callbacks)))
        yield options


def output_files(
    out: PathLike | Mapping[str, PathLike] | None, names: Mapping[str, str]
) -> dict[str, Path]:
    """`names` maps each output to its file name in a folder. `out` is that folder, or own paths."""
    if out is None:
        return {}
    if not isinstance(out, Mapping):
        return {name: Path(out) / file for name, file in names.items()}
    for name in set(out) - set(names):
        raise GeoGPError(
            f"This job, with these options, makes no '{name}'. It makes: {', '.join(names)}."
        )
    return {name: Path(path) for name, path in out.items()}


def staged(files: Mapping[str, Path], sources: Sequence[Any], options: Options) -> Staging:
    """Staging that knows every input file, so that none is overwritten."""
    inputs = [*sources, options.model]
    for name, spec in SPECS.items():
        if spec.kind in _INPUT_KINDS:
            inputs += getattr(options, name) if spec.many else [getattr(options, name)]
    return Staging(files.values(), filter(None, map(source_path, inputs)))


def _word(value: Any, placeholder: str) -> str:
    """An input that has no file, such as a selection, appears as a name in capitals."""
    if isinstance(value, (PointLayer, PolygonLayer)):
        return value.source or placeholder
    if isinstance(value, float):
        return repr(value)[:-2] if repr(value).endswith(".0") else repr(value)
    return os.fspath(value) if isinstance(value, (str, os.PathLike)) else placeholder


def command_line(
    command: str, source: Any, field: str, files: Mapping[str, Path], options: Options
) -> str:
    """The command that repeats this run."""
    words = ["geogp", command, _word(source, "POINTS"), f"--field={field}"]
    for name in COMMANDS[command].options:
        value, spec, flag = getattr(options, name), SPECS[name], "--" + name.replace("_", "-")
        if (
            value is None
            or name in ("scheduler", "resume")
            or (type(value) is type(DEFAULTS[name]) and value == DEFAULTS[name])
        ):
            continue
        if spec.kind == "flag":
            words.append(flag)
        elif spec.kind == "extent":
            words += [flag, *(_word(edge, "") for edge in value)]
        elif spec.kind == "crs":
            words.append(f"{flag}={crs_code(to_wkt(value))}")
        elif spec.kind == "integer" or name == "kernel":
            words.append(f"{flag}={value}")
        else:
            words += [
                f"{flag}={_word(item, name.upper())}" for item in (value if spec.many else [value])
            ]
    if files:
        words.append(f"--out={next(iter(files.values())).parent}")
    return shlex.join(words)
