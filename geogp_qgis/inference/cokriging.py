"""The joint fit of several variables: by likelihood, which needs no shared places."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from ..covariance.coregional import Coregional, Coregionalisation, Sills, SiteNoise
from ..covariance.covariance import Covariance
from ..covariance.kernel import Sum, Term
from ..covariance.noise import Nugget
from ..model.model import Model
from ..observations.observations import Observations
from ..observations.transforms import NormalScore
from ..runtime.job import inform, warn
from .by_likelihood import NO_STRUCTURE, alternate
from .estimation import Planner, estimate
from .pseudo_observations import LatentSamples, Propagation

_LEAST_STRUCTURE = 0.1  # as a share of the total sill


def _without_sill(structure: Term) -> Term:
    fitted = structure.fitted - {"partial_sill"}
    priors = structure.priors[int("partial_sill" in structure.fitted) :]
    return structure.changed({"partial_sill": 1.0}, fitted=fitted, priors=priors)


def _start(main: Covariance, scales: np.ndarray) -> Coregionalisation:
    """The main field's structures, with the variables unrelated. What was given of it stays."""
    terms = main.kernel.parts if isinstance(main.kernel, Sum) else (main.kernel,)
    sills = np.array([*(term.sill for term in terms), main.nugget])
    factors = np.sqrt(np.maximum(sills / main.sill, 0.05))[:, None, None] * np.eye(len(scales))
    are_fitted = [any("partial_sill" in s.fitted for s in term.structures) for term in terms]
    is_given = ~np.array([*are_fitted, main.nugget_fitted])
    factors[is_given, 0, 0] = np.sqrt(sills[is_given]) / scales[0]
    structures, nuggets = (
        Sills(factors[part], scales, tuple(np.flatnonzero(is_given[part])))
        for part in (slice(-1), slice(-1, None))
    )
    bases = tuple(term.map(_without_sill) for term in terms)
    return Coregionalisation(Coregional(bases, structures), SiteNoise(nuggets))


def _of_main_field(joint: Coregionalisation) -> Covariance:
    terms = []
    for base, sills in zip(joint.kernel.bases, joint.sills):
        first, *rest = base.structures
        first = first.changed({"partial_sill": float(sills[0, 0])})
        terms.append(base.rebuilt(iter([first, *rest])))
    return Covariance(Sum.of(*terms), Nugget(joint.nugget))


def with_secondary(model: Model, data: Observations) -> Model:
    """`model` is that of the main field alone."""
    for variable in data.secondary:
        variable.check()
    model = replace(model, secondary=tuple(variable.name for variable in data.secondary))
    if isinstance(model.transform, NormalScore):
        scores = (NormalScore.of(other.values, other.sides) for other in data.secondary)
        model = replace(model, secondary_transforms=tuple(scores))
    samples = LatentSamples(model, data)
    propagation, planner = Propagation(samples.readings), Planner(samples.readings.data.points)
    start = _start(model.covariance, np.array([each.data.values.std() for each in samples.groups]))
    settled = alternate(propagation, start, planner)
    joint = cast(
        Coregionalisation,
        estimate(propagation.settled(settled), settled, False, planner).covariance,
    )
    total = joint.sills.sum(axis=0)
    correlations = zip(model.secondary, total[0, 1:] / np.sqrt(total[0, 0] * np.diag(total)[1:]))
    inform(
        f"The sills and nuggets were fitted jointly by likelihood. Correlation with {data.name}: "
        f"{', '.join(f'{name} {value:.2f}' for name, value in correlations)}."
    )
    if joint.nugget > (1 - _LEAST_STRUCTURE) * total[0, 0]:
        warn(NO_STRUCTURE + " Any pattern in the map may be chance.")
    return replace(
        model,
        covariance=_of_main_field(joint),
        coregionalisation=joint,
        variance_inflation=1.0,
        log_likelihood=None,
        standard_errors={},
    )
