"""How much ground a simulated cell stands for, and what that weighs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import GeoGPError
from ..ingest.samples import Samples
from ..io.reading.lab_notation import unit_name
from ..options import Options
from ..runtime.job import inform, warn

_MOST_LEVELS = 12
# Kilograms in a tonne of soil, for each unit of concentration.
_KILOGRAMS = {
    **{"%": 10.0, "wt%": 10.0, "g/kg": 1.0, "mg/g": 1.0},
    **{"mg/kg": 1e-3, "ug/kg": 1e-6, "ng/kg": 1e-9},
}
_DRY = (" dw", " dm", " ts", " dry", " w/w")
_DENSITIES = 0.05, 8.0  # t/m³: from peat to ore


def with_elevations(samples: Samples) -> Samples:
    """Samples in 3-D are simulated through all their depth, unless elevations are given."""
    if not samples.z or samples.options.elevation:
        return samples
    levels = np.unique(samples.plain.points[:, 2]) / samples.z_scale
    if len(levels) > _MOST_LEVELS:
        levels = levels[0] + np.ptp(levels) * (np.arange(_MOST_LEVELS) + 0.5) / _MOST_LEVELS
    elevation = tuple(float(f"{level:.12g}") for level in levels)
    return replace(samples, options=replace(samples.options, elevation=elevation))


def _between_elevations(samples: Samples) -> np.ndarray:
    levels = np.array(samples.options.elevation)
    if len(ordered := np.unique(levels)) < len(levels):
        raise GeoGPError("An elevation is given twice. Give each once.")
    middles = (ordered[1:] + ordered[:-1]) / 2
    edges = np.array([2 * ordered[0] - middles[0], *middles, 2 * ordered[-1] - middles[-1]])
    inform(
        f"Each of the {len(levels)} elevations stands for the ground halfway to the next: in all, "
        f"from {edges[0]:.6g} to {edges[-1]:.6g}, whatever the surface's own height."
    )
    metres = samples.z_scale * (samples.space.metres or 1.0)
    return np.diff(edges)[np.searchsorted(ordered, levels)] * metres


def check_density(options: Options) -> None:
    if options.density and not _DENSITIES[0] <= options.density <= _DENSITIES[1]:
        raise GeoGPError(
            f"No ground has a density of {options.density:g} t/m³. Give it in that unit, such as "
            "1.6 for 1,600 kg/m³."
        )


def thicknesses(samples: Samples) -> np.ndarray | None:
    """Of each band, in metres. None if there are no volumes."""
    options = samples.options
    check_density(options)
    if len(options.elevation) > 1:
        options.refuse(["thickness"], "to several elevations, whose spacing is the thickness")
        return _between_elevations(samples)
    if options.thickness is None:
        options.refuse(["density"], "to an area", "give the option thickness too")
        return None
    return np.array([options.thickness])


def kilograms_per_tonne(samples: Samples) -> float | None:
    """For a value of 1. None without a density, or if the unit is no share of a mass."""
    if not samples.options.density:
        return None
    unit = samples.plain.value_unit.lower()
    for ending in _DRY:
        unit = unit.removesuffix(ending)
    if (found := _KILOGRAMS.get(unit_name(unit.replace(" ", "")))) is None:
        known = f"{samples.plain.value_unit} is no share of the soil's mass"
        unknown = "its unit is not known. Give the option unit, such as mg/kg"
        warn(f"The mass of '{samples.field}' is not worked out: {known if unit else unknown}.")
    return found
