"""How each fitted effect is to go on past its covariate's sampled range."""

from __future__ import annotations

import numpy as np

from ...engines.data import TrendFit
from ...model.effect_basis import EffectBasis
from ...model.effects import FARTHEST, NUMBER, Effects

_BY_CHANCE = 2.5  # in standard errors
# Covariates that repeat each other hide a slope's evidence, but not its size: in sd for an sd.
_STEEP = 0.25
_STEEPEST_END = 3.0  # in average slopes
# In sampled ranges: for a sure slope and for one that may be chance, each without and with a long
# tail, in which far values are common.
_REACHES = (FARTHEST, 2.0), (0.5, 0.0)


def with_ends(effects: Effects, basis: EffectBasis, fit: TrendFit, sill: float) -> Effects:
    """`sill` is the variance that they leave. The probabilities of several classes end level."""
    numbers, terms = effects.columns(NUMBER), list(effects.terms)
    free = len(fit.coefficients) - basis.width
    for column, slopes in zip(numbers, basis.slopes if numbers else ()):
        rows = np.pad(slopes, ((0, 0), (free, basis.width - slopes.shape[1])))
        low, average, high = rows @ fit.coefficients[:, 0]
        sds = np.sqrt(fit.variance(rows).clip(0))
        errors = np.sqrt(fit.variance(rows[[0, 2]] - rows[1]).clip(0))
        last, size = np.array([low, high]) * np.sign(average), abs(average)
        is_other = np.abs(last - size) > _BY_CHANCE * errors
        # What clearly flattens goes on only as steeply as is sure.
        last = np.where(last < size, last - _BY_CHANCE * sds[[0, 2]], last)
        ends = np.where(is_other, last / (size or 1.0), 1.0).clip(0, _STEEPEST_END)
        below, above = (ends * (fit.coefficients.shape[1] == 1)).tolist()
        is_weak = bool(size < min(_BY_CHANCE * sds[1], _STEEP * np.sqrt(sill)))
        reach = _REACHES[is_weak][terms[column].has_long_tail]
        terms[column] = terms[column]._replace(below=below, above=above, reach=reach)
    return effects._replace(terms=tuple(terms))
