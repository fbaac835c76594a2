"""Writing a job's rasters: tile by tile into a store, then out with their styles."""

from __future__ import annotations

import hashlib
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Callable

import numpy as np

from ..geo.grid import Grid, Window
from ..geo.raster_output import export
from ..geo.styles import ColorScale
from ..geo.tile_store import TileStore, check_space
from ..runtime import advance, in_background, inform, parallel_list, parallel_map, warn
from ..staging import Staging

Layers = dict[str, np.ndarray]


@contextmanager
def tile_store(
    beside: Path,
    grid: Grid,
    bands: int,
    layers: int,
    dtype: type,
    fingerprint: str = "",
    resume: bool = False,
) -> Iterator[TileStore]:
    """A hidden folder by an output. It outlasts an interruption only with `resume`."""
    prefix = f".geogp-tiles-{hashlib.sha256(beside.name.encode()).hexdigest()[:8]}-"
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
    is_finished = False
    try:
        yield TileStore(folder, grid, bands, dtype, durable=resume)
        is_finished = True
    finally:
        if is_finished or not resume:
            shutil.rmtree(folder, ignore_errors=True)


def fill(store: TileStore, compute: Callable[[Window], Layers]) -> None:
    tiles = store.grid.tiles()
    pending = [window for window in tiles if window not in store.summaries]
    if len(pending) < len(tiles):
        inform(f"Resuming: {len(tiles) - len(pending)} of {len(tiles)} tiles were finished.")
    for window, layers in zip(pending, parallel_map(compute, pending)):
        store.write(window, layers)
        advance(len(store.summaries) / len(tiles))


def publish(
    store: TileStore,
    descriptions: Mapping[str, Sequence[str]],
    scales: Mapping[str, ColorScale],
    files: Mapping[str, Path],
    staging: Staging,
) -> None:
    """Export the stored layers that are wanted, each with a QGIS style beside it."""
    names = [name for name in descriptions if name in files]
    jobs = [
        partial(export, store, name, descriptions[name], staging.path(files[name]))
        for name in names
    ]
    if len(jobs) == 1:
        in_background(jobs[0])
    else:
        parallel_list(lambda job: job(), jobs)
    for name in names:
        staging.write_text(files[name].with_suffix(".qml"), scales[name].qml())


def write_whole(
    grid: Grid,
    inside: np.ndarray,
    layers: Layers,
    dtype: type,
    descriptions: Mapping[str, Sequence[str]],
    scales: Mapping[str, ColorScale],
    files: Mapping[str, Path],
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
    with tile_store(files[name].absolute(), grid, len(first), len(layers), dtype) as store:
        fill(store, cut)
        publish(store, {name: descriptions[name] for name in layers}, scales, files, staging)
