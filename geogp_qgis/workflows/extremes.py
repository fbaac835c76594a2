"""What to say of a map that goes where no sample does."""

from __future__ import annotations

import numpy as np

from ..fitting.natural_limits import CEILINGS
from ..prediction.predictor import Predictor
from ..runtime import inform, warn
from ..writing.tile_store import TileStore


def _suggest_limits(store: TileStore, names: list[str], predictor: Predictor) -> None:
    """Where the map passes a usual limit that no sample does. Only the user knows if it may."""
    values, options = predictor.data.values, predictor.options
    takes_limits = predictor.method.accepts("minimum", 0) and options.block is None
    if values.min() < 0 or not takes_limits or predictor.model.secondary:
        return
    ends = [("minimum", 0.0, "lower", -1)]
    ends += [("maximum", top, "upper", 1) for top in CEILINGS if top / 2 < values.max() <= top]
    for option, end, bound, side in ends:
        for name in (own for own in ("mean", bound) if own in names):
            reach = store.extremes(name)[side > 0]
            if side * (reach - end) > 0 and getattr(options, option) == "auto":
                what = name if name == "mean" else f"{name} bound"
                inform(
                    f"The {what} reaches {reach:.3g}, and no sample passes {end:g}. If none can, "
                    f"set the option {option} to {end:g}."
                )
                break


def remark_on_extremes(store: TileStore, names: list[str], predictor: Predictor) -> None:
    values = predictor.data.values
    largest = max(map(abs, store.extremes("mean")))
    if largest > np.abs(values).max() + 5 * np.ptp(values):
        warn(
            f"The mean reaches {largest:.3g}, far beyond the samples. Distrust it away from them; "
            "a mask, a simpler trend or another transform will help."
        )
    _suggest_limits(store, names, predictor)
