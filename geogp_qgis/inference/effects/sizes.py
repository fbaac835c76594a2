"""The sizes of the effects' parts, weighed anew on many more samples than they were learned on.

With the covariance and the basis held, the likelihood needs only the basis's Gram matrix.
"""

from __future__ import annotations

import numpy as np

from ...model.effect_basis import EffectBasis
from ...model.effects import INTERACTION
from ...runtime.algebra import matmul
from .likelihood import REACH, EffectLikelihood
from .search import Learned, highest


def reweighed(
    likelihood: EffectLikelihood, learned: Learned, basis: EffectBasis, gram: np.ndarray, sets: int
) -> Learned:
    """`basis` is that of the `learned` effects, and `gram` is [F y]' K^-1 [F y] for it."""
    free = len(gram) - sets - basis.width
    gram = (
        gram[free:, free:]
        - gram[free:, :free] @ np.linalg.pinv(gram[:free, :free]) @ gram[:free, free:]
    )
    information, pulls = gram[:-sets, :-sets], gram[:-sets, -sets:]
    axes, parts, owners = basis.make_up()
    before = likelihood.sizes(learned.position, learned.variance)

    def at(position: np.ndarray) -> tuple[float, np.ndarray]:
        totals, shares = likelihood.sizes(position, learned.variance)
        factors = totals[parts] / before[0][parts]
        is_additive = parts != INTERACTION
        factors[is_additive] *= (
            shares[parts[is_additive], owners[is_additive]]
            / before[1][parts[is_additive], owners[is_additive]]
        )
        scaled = axes * np.sqrt(factors)[:, None]
        prior = matmul(scaled.T, scaled)
        growth = np.eye(len(prior)) + matmul(information, prior)
        precision, errors = np.hsplit(np.linalg.solve(growth, gram[:-sets]), [len(prior)])
        value = np.vdot(pulls, prior @ errors) - sets * np.linalg.slogdet(growth)[1]
        by_feature = np.einsum(
            "fp,fp->f", matmul(scaled, errors @ errors.T - sets * precision), scaled
        )
        by_size = np.zeros(shares.shape)
        np.add.at(by_size, (parts[is_additive], owners[is_additive]), by_feature[is_additive])
        gradient = likelihood.by_position(by_size, by_feature[~is_additive].sum(), shares)
        tied, slope = likelihood.log_prior(position)
        return value / 2 + tied, gradient / 2 + slope

    # The basis is bound to the interaction's lengthscales.
    first, bounds = learned.position[: likelihood.size], np.array(likelihood.bounds)
    for end in bounds.T:
        likelihood.split(end)[0][REACH] = likelihood.split(first)[0][REACH]
        likelihood.split(end)[1][INTERACTION] = likelihood.split(first)[1][INTERACTION]
    return learned._replace(position=highest(at, first, bounds))
