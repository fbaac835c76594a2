"""Writing a job's rasters: tile by tile into a store, then out with their styles."""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Callable

import numpy as np

from ..errors import ClusterError
from ..geo.grid import Grid, Window
from ..io.files.address import Address
from ..io.files.outputs import Destination, Outputs
from ..io.files.scratch import KEPT, tiles_prefix
from ..io.files.staging import Staging
from ..io.styles.class_styles import ClassColors
from ..io.styles.raster_styles import ColorScale, Style, is_own_style
from ..io.writing.raster_output import export
from ..io.writing.tile_store import TileStore, check_space, remove_tiles
from ..runtime.job import advance, in_background, inform, parallel_list, parallel_map, warn

Layers = dict[str, np.ndarray]


@contextmanager
def tile_store(
    output: Destination,
    grid: Grid,
    bands: int,
    layers: int,
    dtype: type,
    fingerprint: str = "",
    resume: bool = False,
) -> Iterator[TileStore]:
    """A hidden folder by an output. It outlasts a cluster's failure; with `resume`, any other."""
    beside = output.file.absolute()
    prefix = tiles_prefix(Address(beside, output.table))
    folder = beside.parent / (prefix + fingerprint[:16])
    for old in beside.parent.glob(prefix + "*"):
        if resume and old != folder:
            warn(
                "The tiles of the interrupted run are for other data or options, so the job "
                "starts again."
            )
        if not resume or old != folder:
            shutil.rmtree(old, ignore_errors=True)
    # Room for the raw tiles, and then for the compressed files with their overviews.
    check_space(
        beside.parent,
        (1.2 if folder.exists() else 2.2) * grid.cells * bands * layers * np.dtype(dtype).itemsize,
    )
    store, is_kept = TileStore(folder, grid, bands, dtype, durable=resume), resume
    try:
        if resume:
            (folder / KEPT).touch()
        yield store
        is_kept = False
    except ClusterError as error:
        if not store.summaries:
            raise
        is_kept = True
        raise ClusterError(
            f"{error} {len(store.summaries):,} of {len(grid.tiles()):,} tiles are finished and "
            "kept: add the option resume to continue from them, with or without Dask."
        ) from error
    finally:
        if not is_kept:
            remove_tiles(folder)


def fill(store: TileStore, compute: Callable[[Window], Layers]) -> None:
    tiles = store.grid.tiles()
    pending = [window for window in tiles if window not in store.summaries]
    if len(pending) < len(tiles):
        inform(f"Resuming: {len(tiles) - len(pending)} of {len(tiles)} tiles were finished.")
    for window, layers in zip(pending, parallel_map(compute, pending)):
        store.write(window, layers)
        advance(len(store.summaries) / len(tiles))


def write_styles(scales: Mapping[str, Style], files: Outputs, staging: Staging) -> None:
    """QGIS applies `NAME.qml` to every layer of every file of that name."""
    users: dict[Path, list[str]] = {}
    for name in (name for name in scales if name in files):
        users.setdefault(files[name].absolute().with_suffix(".qml"), []).append(name)
    for style, (name, *others) in users.items():
        is_own = is_own_style(style)
        if others or not files.destinations[name].is_alone:
            if is_own:
                staging.withdraw(style)
        elif is_own or not style.exists():
            staging.write_text(style, scales[name].qml())
        else:
            warn(
                f"{style.name} is not GeoGP's, and is left as it is. QGIS may style "
                f"{files[name].name} with it."
            )


def publish(
    store: TileStore,
    descriptions: Mapping[str, Sequence[str]],
    files: Outputs,
    staging: Staging,
    classes: Mapping[str, ClassColors] | None = None,
    is_circular: bool = False,
) -> None:
    """Export the stored layers that are wanted. Those in `classes` hold codes."""
    names = [name for name in descriptions if name in files]
    jobs = [
        partial(
            export,
            store,
            name,
            descriptions[name],
            staging.address(files.destinations[name]).file,
            (classes or {}).get(name),
            is_circular,
        )
        for name in names
    ]
    if len(jobs) == 1:
        in_background(jobs[0])
    else:
        parallel_list(lambda job: job(), jobs)


def write_whole(
    grid: Grid,
    inside: np.ndarray,
    layers: Layers,
    dtype: type,
    descriptions: Mapping[str, Sequence[str]],
    scales: Mapping[str, ColorScale],
    files: Outputs,
    staging: Staging,
) -> None:
    """For layers (bands, cells) that are in memory, where `inside` numbers their cells."""
    position = np.full(grid.cells, -1)
    position[inside] = np.arange(len(inside))

    def cut(window: Window) -> Layers:
        row, column, height, width = window
        own = position.reshape(grid.rows, -1)[row : row + height, column : column + width].ravel()
        return {name: np.where(own >= 0, values[:, own], np.nan) for name, values in layers.items()}

    name, first = next(iter(layers.items()))
    with tile_store(files.destinations[name], grid, len(first), len(layers), dtype) as store:
        fill(store, cut)
        publish(store, {name: descriptions[name] for name in layers}, files, staging)
    write_styles({name: scales[name] for name in layers}, files, staging)
