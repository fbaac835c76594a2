"""Several variables as one set of observations, and the fit of their coregionalisation."""

from __future__ import annotations

from typing import cast

import numpy as np
from scipy.linalg import block_diag

from ..covariance.coregional import Coregionalisation
from ..covariance.covariance import Covariance
from ..covariance.kernel import Kernel, Sum
from ..covariance.noise import Nugget
from ..engines.data import PseudoObservations, Targets
from ..errors import GeoGPError
from ..model.trend import Trend
from ..observations.observations import Observations
from ..observations.transforms import Transform
from .estimation import estimate


def _site_numbers(variables: list[Observations]) -> list[np.ndarray]:
    """Equal for the k-th measurements of different variables at one place."""
    places = np.unique(np.vstack([data.points for data in variables]), axis=0, return_inverse=True)[
        1
    ]
    numbers = []
    for own in np.split(places.ravel(), np.cumsum([len(data) for data in variables[:-1]])):
        order = np.argsort(own, kind="stable")
        repeat = np.empty(len(own))
        repeat[order] = np.arange(len(own)) - np.searchsorted(own[order], own[order])
        numbers.append(own + repeat * len(places))
    return numbers


class Stack:
    """The primary variable first, then the secondary ones, each with a trend of its own."""

    def __init__(
        self, data: Observations, transform: Transform, trend: str, mean: float | None
    ) -> None:
        if mean is not None or data.covariate_names or data.censored.any():
            raise GeoGPError("Cokriging takes no known mean, covariates or non-detects. Omit them.")
        if transform.name == "normal-score":
            raise GeoGPError(
                "Cokriging cannot use normal scores. Choose the transform none or log."
            )
        self.variables = [data, *data.secondary]
        points, tags, bases, values, self.scales = [], [], [], [], np.empty(len(self.variables))
        for number, (variable, sites) in enumerate(
            zip(self.variables, _site_numbers(self.variables))
        ):
            transform.check(variable.values)
            own = Trend(variable, trend, None).observations(variable, transform)[0]
            self.scales[number] = own.values.std()
            tags.append(np.column_stack([np.full(len(sites), number), sites]))
            points.append(np.column_stack([own.points, tags[-1][:, 0]]))
            bases.append(own.basis * self.scales[number])
            values.append(own.values)
        self.observations = PseudoObservations(
            np.vstack(points), block_diag(*bases), np.vstack(values), np.vstack(tags)
        )

    def targets(self, plain: Targets) -> Targets:
        """The same targets, as places of the primary variable."""
        spare = self.observations.basis.shape[1] - plain.basis.shape[1]
        return Targets(
            np.pad(plain.points, ((0, 0), (0, 1))),
            np.pad(plain.basis * self.scales[0], ((0, 0), (0, spare))),
            None if plain.offsets is None else np.pad(plain.offsets, ((0, 0), (0, 1))),
        )


def terms_of(kernel: Kernel) -> tuple[Kernel, ...]:
    return kernel.parts if isinstance(kernel, Sum) else (kernel,)


def fit_coregionalisation(stack: Stack, primary: Covariance) -> Coregionalisation:
    """By likelihood, which needs no shared places. `primary` gives the structures and a start."""
    terms = terms_of(primary.kernel)
    bases = tuple(
        term.map(
            lambda s: s.changed(
                {"partial_sill": 1.0},
                fitted=s.fitted - {"partial_sill"},
                priors=s.priors[int("partial_sill" in s.fitted) :],
            )
        )
        for term in terms
    )
    shares = np.maximum(
        np.array([*(term.sill for term in terms), primary.nugget]) / primary.sill, 0.05
    )
    factors = np.sqrt(shares)[:, None, None] * np.eye(len(stack.scales))
    start = Coregionalisation.of(bases, factors, stack.scales)
    return cast(Coregionalisation, estimate(stack.observations, start, exactly=False).covariance)


def primary_covariance(joint: Coregionalisation) -> Covariance:
    """What the joint model says of the primary variable alone."""
    terms = []
    for base, sills in zip(joint.kernel.bases, joint.sills):
        first, *rest = base.structures
        terms.append(
            base.rebuilt(iter([first.changed({"partial_sill": float(sills[0, 0])}), *rest]))
        )
    return Covariance(Sum.of(*terms), Nugget(joint.nugget))
