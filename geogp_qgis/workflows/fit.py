"""Fit a model, and save it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..fitting.methods import choose_method
from ..fitting.model import Model
from ..fitting.model_file import dumps
from ..runtime import Note, notes, stage
from ..staging import PathLike
from .job import staged, started
from .modelling import obtain_model
from .samples import Samples


@dataclass(frozen=True)
class Fitting:
    files: dict[str, Path]
    model: Model
    notes: tuple[Note, ...]


def fit(points: Any, field: str, out: PathLike | None = None, **options: Any) -> Fitting:
    """Choose and fit a model. With `out`, write it there as `model.json` is written."""
    files = {} if out is None else {"model": Path(out)}
    with started("fit", options) as settings, staged(files, [points], settings) as staging:
        with stage(0.0, 0.1, "Reading"):
            data = Samples(points, field, settings).data
        with stage(0.1, 1.0):
            model = obtain_model(data, settings, choose_method(settings, data, 0))
        if out is not None:
            staging.write_text(out, dumps(model))
        return Fitting(files, model, notes())
