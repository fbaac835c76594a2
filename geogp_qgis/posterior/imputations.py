"""Non-detects: their imputation, and the pooling of what the imputations predict."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..covariance.covariance import Covariance
from ..engines.data import PseudoObservations
from ..inference import gibbs
from ..inference.estimation import estimate, survey_of
from ..inference.pseudo_observations import LatentSamples
from ..observations.normals import Normals
from ..options import ModelOptions
from ..runtime.job import detail, dispatch, parallel_list, stage

_STRATA = 5
# Student's 97.5% point over the normal's, in powers of one over the degrees of freedom.
_STUDENT = (1.0, 1.2104, 1.4401, 1.3040, 0.8110)


def _refitted(data: PseudoObservations, covariance: Covariance) -> Covariance:
    return estimate(data._replace(values=data.values[:, :1]), covariance, exactly=False).covariance


def completions(
    samples: LatentSamples, options: ModelOptions, refit: bool
) -> list[tuple[Covariance, PseudoObservations]]:
    """With the non-detects imputed many times, and with `refit` a fit for each group of those."""
    covariance, sides, data = samples.covariance, samples.readings.sides, samples.for_imputation()
    hidden, refits = int(np.count_nonzero(sides)), options.imputations
    count = refits * gibbs.sets_per_refit(hidden, refits)
    detail(f"{hidden:,} censored values are imputed {count} times, and the results pooled.")
    with stage(0.0, 0.5, "Imputing non-detects"):
        values = gibbs.impute(data, sides, covariance, count, options.seed)
    if not (refit and len(covariance.coordinates()) and len(values) <= gibbs.MANY_SAMPLES):
        return [(covariance, data._replace(values=values))]
    groups = [data._replace(values=some.copy()) for some in np.hsplit(values, refits)]
    start = covariance.restart(survey_of(groups[0], samples.data.axes))
    with stage(0.5, 1.0, "Refitting to the imputations"):
        fits = parallel_list(lambda group: dispatch(partial(_refitted, group, start)), groups)
    return list(zip(fits, groups))


def pooled(drawn: Normals) -> Normals:
    """For components that are a sample of all possible completions of the data.

    Rubin's rules allow for the sample being finite. Its skew is kept by a few strata of the
    components, which cost far less than all of them; a small sample is trusted with no shape.
    """
    count, centre = len(drawn.means), drawn.centre
    within, nugget = drawn.variances.mean(axis=0), drawn.nuggets.mean(axis=0)
    departures = np.sort(drawn.means - centre, axis=0)
    seen = np.square(departures).mean(axis=0)
    between = seen * (count + 1) / (count - 1)
    shape = max(0.0, 1 - _STRATA / count)
    strata = np.array_split(departures, _STRATA if shape else 1)
    means = np.array([centre + np.sqrt(shape) * stratum.mean(axis=0) for stratum in strata])
    spreads = np.array([shape * stratum.var(axis=0) for stratum in strata])
    per_freedom = (between / np.maximum(between + within + nugget, 1e-300)) ** 2 / (count - 1)
    return Normals(
        means,
        within + spreads + between - shape * seen,
        np.broadcast_to(nugget, means.shape),
        np.array([len(stratum) / count for stratum in strata]),
        drawn.inflation * np.polynomial.polynomial.polyval(per_freedom, _STUDENT) ** 2,
        drawn.local,
    )
