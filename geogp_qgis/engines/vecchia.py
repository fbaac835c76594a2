"""The block Vecchia likelihood, and what else follows from its sparse factor.

For a block with its conditioning points, W is the inverse Cholesky factor of their covariance,
and R is the rows of W that belong to the block's own points. R y is then white noise.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from ..algebra import matmul
from ..covariance.model import Covariance
from ..runtime import parallel_map
from .blocks import Blocks, Plan, batches
from .data import (
    Likelihood,
    Moments,
    Observations,
    TrendFit,
    restricted_gradient,
    restricted_value,
)
from .linalg import diagonal, transposed, whitener

# Keeps the likelihood smooth where jitter would switch on and off.
NOISE_FLOOR = 1e-9


def floored_nugget(covariance: Covariance) -> float:
    return max(covariance.nugget, NOISE_FLOOR * covariance.kernel.sill)


def _sums(
    covariance: Covariance, points: np.ndarray, columns: np.ndarray, blocks: Blocks
) -> list[np.ndarray]:
    """One batch's share of: count, log determinant, Gram matrix, traces, forms, information."""
    members, own, weight = blocks
    places, nugget = points.take(members, axis=0), floored_nugget(covariance)
    signal, derivatives = covariance.kernel.gradients(places, places)
    is_sill = [derivative is signal for derivative in derivatives]
    whiten = whitener(signal, nugget)
    rows, back = whiten[:, -own:], transposed(whiten)
    white = matmul(whiten, columns.take(members, axis=0))
    own_white = white[:, -own:].reshape(-1, columns.shape[1])

    # A = R dK W' for each parameter. For a lone sill, dK = K - nugget I needs no product.
    changes = np.empty((len(derivatives) + covariance.nugget_fitted, *rows.shape))
    noise_change = nugget * matmul(rows, back)
    for change, derivative, shortcut in zip(changes, derivatives, is_sill):
        if shortcut:
            np.negative(noise_change, out=change)
            diagonal(change[..., -own:])[...] += 1.0
        else:
            matmul(matmul(rows, derivative), back, out=change)
    if covariance.nugget_fitted:
        changes[-1] = noise_change
    traces = diagonal(changes[..., -own:]).sum(axis=(1, 2))

    # The conditioning columns of A stand twice in the symmetric W dK W'.
    root_count = np.where(np.arange(members.shape[1]) < members.shape[1] - own, np.sqrt(2), 1.0)
    changes *= root_count
    moved = matmul(changes, white * root_count[:, None]).reshape(len(changes), *own_white.shape)
    flat = changes.reshape(len(changes), rows.size)
    sums = [
        np.array(len(own_white)),
        -2 * np.log(diagonal(whiten)[:, -own:]).sum(),
        matmul(own_white.T, own_white),
        traces,
        own_white.T @ moved,
        matmul(0.5 * flat, flat.T),
    ]
    return [weight * term for term in sums]


def likelihood(covariance: Covariance, data: Observations, plan: Plan) -> Likelihood:
    """Value, gradient and Fisher information in one pass."""
    shares = parallel_map(partial(_sums, covariance, data.points, data.columns()), batches(plan))
    count, log_determinant, gram, traces, forms, information = (
        np.sum(terms, axis=0) for terms in zip(*shares)
    )
    value = restricted_value(log_determinant, gram, count)
    return Likelihood(value, restricted_gradient(traces, forms, gram), information)


def whitening_rows(
    covariance: Covariance, points: np.ndarray, plan: Plan
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each batch's members (b, m) and R (b, own, m), in the order of the plan."""

    def rows(blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
        places = points.take(blocks.members, axis=0)
        signal = covariance.kernel.covariance(places, places)
        return blocks.members, whitener(signal, floored_nugget(covariance))[:, -blocks.own :]

    return parallel_map(rows, batches(plan))


def fit_trend(covariance: Covariance, data: Observations, plan: Plan) -> TrendFit:
    terms, columns = data.basis.shape[1], data.columns()
    gram = np.zeros((terms, columns.shape[1]))
    for members, rows in whitening_rows(covariance, data.points, plan) if terms else ():
        white = matmul(rows, columns[members]).reshape(-1, columns.shape[1])
        gram += white[:, :terms].T @ white
    return TrendFit.from_gram(gram, terms)


def sparse_whitener(covariance: Covariance, points: np.ndarray, plan: Plan) -> sparse.csr_matrix:
    """U, with U'U the approximate precision."""
    entries, columns, lengths = [], [], []
    for members, rows in whitening_rows(covariance, points, plan):
        count, own, size = rows.shape
        filled = np.tri(own, size, size - own, dtype=bool)
        entries.append(rows[:, filled].ravel())
        columns.append(members.astype(np.int32)[:, np.nonzero(filled)[1]].ravel())
        lengths.append(np.tile(filled.sum(axis=1), count))
    starts = np.append(0, np.cumsum(np.concatenate(lengths)))
    shape = (len(points), len(points))
    return sparse.csr_matrix((np.concatenate(entries), np.concatenate(columns), starts), shape)


def leave_one_out(
    covariance: Covariance, data: Observations, plan: Plan, trend: TrendFit
) -> Moments:
    """The closed form, with the approximate precision in place of K^-1."""
    columns = data.columns()
    solved, precision = np.zeros_like(columns), np.zeros(len(columns))
    for members, rows in whitening_rows(covariance, data.points, plan):
        np.add.at(solved, members, matmul(transposed(rows), matmul(rows, columns[members])))
        np.add.at(precision, members, np.square(rows).sum(axis=1))
    return closed_form_leave_one_out(data, solved, precision, trend, covariance.nugget)


def closed_form_leave_one_out(
    data: Observations, solved: np.ndarray, precision: np.ndarray, trend: TrendFit, nugget: float
) -> Moments:
    """From K^-1 [F y] and the diagonal of K^-1 (Dubrule 1983). The trend is re-estimated."""
    basis, values = np.hsplit(solved, [data.basis.shape[1]])
    variance = 1 / np.maximum(precision - trend.variance(basis), 1e-12 * precision)
    mean = data.values - (values - basis @ trend.coefficients) * variance[:, None]
    return Moments(mean, np.maximum(variance - nugget, 0.0), nugget)


def draw(covariance: Covariance, points: np.ndarray, plan: Plan, noise: np.ndarray) -> np.ndarray:
    """Turn white `noise` (n, r) into realisations, block after block, in place."""
    for members, rows in whitening_rows(covariance, points, plan):
        own = rows.shape[1]
        colour = np.linalg.inv(rows[..., -own:])
        weights = np.concatenate([matmul(-colour, rows[..., :-own]), colour], axis=2)
        for block, block_weights in zip(members, weights):
            noise[block[-own:]] = block_weights @ noise[block]
    return noise
