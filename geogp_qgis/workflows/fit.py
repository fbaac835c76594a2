"""Fit a model, and save it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..files.address import PathLike
from ..files.outputs import Outputs
from ..fitting.methods import choose_method
from ..fitting.model import Model
from ..fitting.model_file import dumps
from ..runtime import Note, notes, stage
from .destinations import job_inputs, only, staged
from .job import started
from .modelling import obtain_model
from .samples import Samples

_FILES = {"model": "model.json"}


@dataclass(frozen=True)
class Fitting:
    files: Outputs
    model: Model
    notes: tuple[Note, ...]


def fit(points: Any, field: str, out: PathLike | None = None, **options: Any) -> Fitting:
    """Choose and fit a model. With `out`, write it there as `model.json` is written."""
    with (
        started("fit", options) as settings,
        staged(only("model", out), _FILES, field, job_inputs(settings, [points])) as (
            files,
            staging,
        ),
    ):
        with stage(0.0, 0.1, "Reading"):
            data = Samples(points, field, settings).data
        with stage(0.1, 1.0):
            model = obtain_model(data, settings, choose_method(settings, data, 0))
        if files:
            staging.write_text(files["model"], dumps(model))
        return Fitting(files, model, notes())
