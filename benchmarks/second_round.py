"""What `suggest` promises of the uncertain area, against second rounds that are then sampled."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import geogp_qgis

from . import grounds
from .automatic import QUIET, over_seeds
from .common import print_table, run_parts

_SIDE, _LIMIT, _NEW = 400.0, 150.0, 20
_CELLS = grounds.centres(_SIDE, 25)


def _rounds(count: int, is_smooth: bool, seed: int) -> list[float]:
    """The ground is lognormal, with a twentieth of its variance as nugget."""
    rng = np.random.default_rng([7, seed])
    places = np.vstack([rng.uniform(0, _SIDE, (count, 2)), _CELLS])
    logs = grounds.field(places, 100, rng, is_smooth) + 0.23 * rng.normal(size=len(places))
    everywhere = grounds.as_layer(places, v=100 * np.exp(0.9 * logs))
    options: dict[str, Any] = {"threshold": _LIMIT, **QUIET}
    cells, site = grounds.as_layer(_CELLS), grounds.square(_SIDE)
    plan: Any = geogp_qgis.suggest(
        everywhere[:count], "v", count=_NEW, candidates=cells, mask=site, **options
    )
    both = everywhere.iloc[[*range(count), *(count + plan.candidate)]]

    def uncertain(**model: Any) -> float:
        found: Any = geogp_qgis.predict(both, "v", cells, **model, **options)
        return np.mean(np.abs(found.exceedance - 0.5) < 0.475) * _SIDE**2 / 1e4

    return [*plan.uncertain_ha.values(), uncertain(model=plan.model), uncertain()]


def shrinking(_: Path) -> None:
    def row(count: int, is_smooth: bool) -> list[Any]:
        now, promised, low, high, *found = over_seeds(partial(_rounds, count, is_smooth), 30).T
        facts = (
            fact for own in found for fact in (own.mean(), np.mean((low <= own) & (own <= high)))
        )
        return [("Rough", "Smooth")[is_smooth], count, now.mean(), promised.mean(), *facts]

    header = ["Ground", "Samples", "Before (ha)", "Promised", "Same model", "Held", "Refit", "Held"]
    print_table(header, (row(count, smooth) for smooth in (False, True) for count in (40, 100)))


if __name__ == "__main__":
    run_parts(__doc__, {"shrinking": shrinking})
