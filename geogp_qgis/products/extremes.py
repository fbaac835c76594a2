"""What to say of a map that goes where no sample does."""

from __future__ import annotations

import numpy as np

from ..inference.natural_limits import CEILINGS
from ..io.writing.tile_store import TileStore
from ..observations.observations import Observations
from ..posterior.predictor import Predictor
from ..runtime.job import inform, warn


def _suggest_limits(store: TileStore, names: list[str], predictor: Predictor) -> None:
    """Where the map passes a usual limit that no sample does. Only the user knows if it may."""
    values, options = predictor.data.values, predictor.options
    if values.min() < 0 or not predictor.method.accepts("minimum", 0):
        return
    ends = [("minimum", 0.0, "lower", -1)]
    ends += [("maximum", top, "upper", 1) for top in CEILINGS if top / 2 < values.max() <= top]
    for option, end, bound, side in ends:
        for name in (end for end in ("mean", bound) if end in names):
            reach = store.extremes(name)[side > 0]
            if side * (reach - end) > 0 and getattr(options, option) == "auto":
                what = name if name == "mean" else f"{name} bound"
                inform(
                    f"The {what} reaches {reach:.3g}, and no sample passes {end:g}. If none can, "
                    f"set the option {option} to {end:g}."
                )
                break


def warn_if_beyond_samples(means: np.ndarray, data: Observations) -> None:
    """If predictions pass the samples' least or greatest by more than their whole range."""
    low, high, means = data.values.min(), data.values.max(), means[np.isfinite(means)]
    if (
        len(means)
        and not data.is_circular
        and max(means.max() - high, low - means.min()) > high - low > 0
    ):
        warn(
            f"The predicted '{data.name}' runs from {means.min():.3g} to {means.max():.3g}, far "
            f"beyond the samples, which run from {low:.3g} to {high:.3g}. Distrust it there. The "
            "cause may be a trend carried far or fitted to few neighbors, a covariate's odd cells, "
            "or the transform."
        )


def remark_on_extremes(store: TileStore, names: list[str], predictor: Predictor) -> None:
    warn_if_beyond_samples(np.array(store.extremes("mean")), predictor.data)
    if not predictor.data.is_circular:
        _suggest_limits(store, names, predictor)
