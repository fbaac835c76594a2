"""The predictor for a job: with a saved model, or with one that is fitted now."""

from __future__ import annotations

from ..ingest.saved_model import saved_model
from ..methods import choose_method
from ..observations.boxes import Locate
from ..observations.observations import Observations
from ..options import Options
from ..posterior.predictor import Predictor
from ..runtime.job import inform, stage
from ..validation.smoothness import fit_with_alpha


def prepare(
    data: Observations,
    options: Options,
    targets: int,
    for_raster: bool = False,
    locate: Locate | None = None,
) -> Predictor:
    """Choose the method, get the model, and make it ready to predict."""
    saved = saved_model(data, options)
    method = choose_method(options, data, targets, saved)
    if options.local_rasters and not method.manner.is_local:
        options.refuse(["local_rasters"], f"to the method {method.name}", "choose the method local")
    inform(f"Method: {method.name}.")
    with stage(0.0, 0.85):
        model = saved or fit_with_alpha(data, options, method)
    with stage(0.85, 1.0, "Preparing"):
        return Predictor(model, data, options, method, for_raster, saved is None, locate)
