"""Cholesky factors and their inverses, for stacks of small matrices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..errors import GeoGPError
from ..runtime.algebra import cholesky_factors, matmul
from ..runtime.job import warn

# A pivot this small, relative to the diagonal, is mostly rounding error.
SMALLEST_PIVOT = 1e-10
JITTERS = (0.0, 1e-8, 1e-6, 1e-4)
# Matrix entries per batch: a few arrays of this size fit in the L2 cache together.
BATCH_ENTRIES = 60_000
_DIRECT_SIZE = 64


def transposed(stack: np.ndarray) -> np.ndarray:
    return stack.swapaxes(-1, -2)


def diagonal(stack: np.ndarray) -> np.ndarray:
    """A writable view of the diagonals."""
    return np.einsum("...ii->...i", stack)


def slices(count: int, size: int) -> Iterator[slice]:
    size = max(1, size)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def note_jitter(jitter: float) -> None:
    if jitter:
        warn(
            f"The covariance matrix was nearly singular (a smooth kernel or repeated places, with "
            f"little nugget), so a jitter of {jitter:g} times the sill was added to its diagonal."
        )


def singular_error() -> GeoGPError:
    return GeoGPError(
        "The covariance matrix is singular. Give a larger nugget, or let it be fitted."
    )


def sound_factor(matrices: np.ndarray, variances: np.ndarray) -> np.ndarray | None:
    """The Cholesky factors, or None if any is unusable."""
    try:
        factors = cholesky_factors(matrices)
    except np.linalg.LinAlgError:
        return None
    return factors if (diagonal(factors) ** 2 > SMALLEST_PIVOT * variances).all() else None


def cholesky(stack: np.ndarray) -> np.ndarray:
    """Factors of (b, m, m). Jitter is per matrix, so a result never depends on its batch."""
    factors = sound_factor(stack, diagonal(stack))
    return np.array([_jittered(matrix) for matrix in stack]) if factors is None else factors


def _jittered(matrix: np.ndarray) -> np.ndarray:
    for jitter in JITTERS:
        factor = sound_factor(matrix + np.diag(jitter * diagonal(matrix)), diagonal(matrix))
        if factor is not None:
            note_jitter(jitter)
            return factor
    raise singular_error()


def invert_lower(factors: np.ndarray) -> np.ndarray:
    """Inverses of lower-triangular (b, m, m), by [[A, 0], [C, B]]^-1 = [[A', 0], [-B'CA', B']].

    NumPy has no batched triangular solve. Both halves join the batch, so there are only
    log m rounds of matrix products.
    """
    count, size, _ = factors.shape
    if size <= 4:
        return _substitute(factors)
    half, rest = (size + 1) // 2, size // 2
    halves = np.empty((2, count, half, half))
    halves[0] = factors[:, :half, :half]
    if rest < half:
        halves[1] = np.eye(half)
    halves[1, :, :rest, :rest] = factors[:, half:, half:]
    first, second = invert_lower(halves.reshape(-1, half, half)).reshape(halves.shape)
    return _assembled(first, factors[:, half:, :half], second[:, :rest, :rest])


def _assembled(first: np.ndarray, below: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The inverse of a factor, from its lower left block and the inverses of its diagonal ones."""
    half, size = first.shape[1], first.shape[1] + second.shape[1]
    inverse = np.empty((len(first), size, size))
    inverse[:, :half, :half] = first
    inverse[:, :half, half:] = 0.0
    inverse[:, half:, half:] = second
    matmul(second, matmul(below, -first), out=inverse[:, half:, :half])
    return inverse


def _substitute(factors: np.ndarray) -> np.ndarray:
    # With the batch as the last axis, every step is one long vector operation.
    entries = np.ascontiguousarray(factors.transpose(1, 2, 0))
    inverse = np.zeros_like(entries)
    for row in range(len(entries)):
        inverse[row, row] = 1 / entries[row, row]
        if row:
            known = np.einsum("kb,kjb->jb", entries[row, :row], inverse[:row, :row])
            inverse[row, :row] = -known * inverse[row, row]
    return np.ascontiguousarray(inverse.transpose(2, 0, 1))


def _inverse_by_halves(stack: np.ndarray, variances: np.ndarray) -> np.ndarray | None:
    """L^-1 without L. Above some size, products beat LAPACK's factorisation of small matrices."""
    if stack.shape[1] <= _DIRECT_SIZE:
        factors = sound_factor(stack, variances)
        return None if factors is None else invert_lower(factors)
    half = stack.shape[1] // 2
    first = _inverse_by_halves(stack[:, :half, :half], variances[:, :half])
    if first is None:
        return None
    coupling = matmul(first, stack[:, :half, half:])
    across = np.ascontiguousarray(transposed(coupling))
    second = _inverse_by_halves(
        stack[:, half:, half:] - matmul(across, coupling), variances[:, half:]
    )
    return None if second is None else _assembled(first, across, second)


def whitener(signal: np.ndarray, noise: float | np.ndarray = 0.0) -> np.ndarray:
    """L^-1 for L L' = signal + diag(noise), as (b, m, m). The noise is added in place."""
    diagonal(signal)[...] += noise
    inverse = _inverse_by_halves(signal, diagonal(signal))
    return invert_lower(cholesky(signal)) if inverse is None else inverse


def lower_product(lower: np.ndarray, right: np.ndarray) -> np.ndarray:
    """lower @ right, skipping most of the zero half."""
    result, size = np.empty(right.shape, right.dtype), lower.shape[-1]
    for rows in slices(size, min(256, max(16, size // 32 * 8))):
        matmul(lower[..., rows, : rows.stop], right[..., : rows.stop, :], out=result[..., rows, :])
    return result
