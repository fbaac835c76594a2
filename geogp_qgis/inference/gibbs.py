"""Values beyond a limit of detection: Gibbs draws from truncated normals.

The draws use the Vecchia precision matrix Q. Given all the others, a sample is normal with mean
y - (Q r) / Q_ii and variance 1 / Q_ii, where r is the residual from the trend. On smooth ground
that variance is tiny, and plain draws would take thousands of sweeps to move a censored patch as a
whole. So they are overrelaxed (Adler 1981): each lands on the far side of its distribution.

`sides` are as in `Observations`. A value above its limit is drawn as the mirror image of one below.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import LinearOperator, cg

from ..covariance.covariance import Covariance
from ..engines import vecchia
from ..engines.blocks import plan_for
from ..engines.data import PseudoObservations, TrendFit
from ..runtime.job import advance, checkpoint, parallel_list, parallel_map
from .marginal import marginal_fit

# Beyond so many, the parameters hardly differ between imputations.
MANY_SAMPLES = 100_000
_PLAIN_SWEEPS = 10  # overrelaxing at once would keep a start's errors
_FEWEST_SWEEPS, _MOST_SWEEPS = 30, 600
# Non-detects times completed data sets, and that times the sweeps: the cost of an imputation.
_DRAWS, _UPDATES = 150_000, 100_000_000
_SETS_PER_REFIT = 12
_FEW_UNKNOWN, _LONG_CHAIN = 200, 50_000


def draw_below(
    mean: np.ndarray, sd: np.ndarray | float, limit: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Normal draws below a limit, by inversion, so that no limit is too far in the tail."""
    bound = (limit - mean) / sd
    uniform = 1 - rng.random(bound.shape)
    scores = special.ndtri(uniform * special.ndtr(np.maximum(bound, -30.0)))
    # Past 30 sd the tail is exponential to within a tenth of a percent.
    scores = np.where(bound < -30, bound - np.log(uniform) / np.minimum(bound, -30.0), scores)
    return mean + sd * np.minimum(scores, bound)


def redraw_below(
    old: np.ndarray,
    mean: np.ndarray,
    sd: np.ndarray,
    limit: np.ndarray,
    memory: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """New draws whose normal scores have the correlation `memory` with those of the `old` ones."""
    bound = (limit - mean) / sd
    mass = special.ndtr(np.maximum(bound, -8.0))
    scores = special.ndtri((special.ndtr((old - mean) / sd) / mass).clip(1e-12, 1 - 1e-12))
    scores = memory * scores + np.sqrt(1 - memory**2) * rng.normal(size=scores.shape)
    new = mean + sd * np.minimum(special.ndtri(special.ndtr(scores) * mass), bound)
    if (far := bound < -8).any():
        mean, sd, limit = (array[far] for array in np.broadcast_arrays(mean, sd, limit))
        new[far] = draw_below(mean, sd, limit, rng)
    return new


def first_guess(
    limits: np.ndarray, sides: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """(n, count) values, with the censored ones drawn as if there were no spatial structure."""
    mean, sd, _ = marginal_fit(limits, sides)
    values, hidden = limits[:, None].repeat(count, axis=1), sides != 0
    mirror = -sides[hidden, None]
    means = np.full_like(values[hidden], mean)
    values[hidden] = mirror * draw_below(mirror * means, sd, mirror * values[hidden], rng)
    return values


def _colours(links: sparse.csr_matrix) -> list[np.ndarray]:
    """Sets of rows with no link among them, which can be drawn together."""
    colour_of = np.full(links.shape[0], -1)
    top = 0
    for row in range(len(colour_of)):
        if row % 4096 == 0:
            checkpoint()
        taken = np.zeros(top + 2, dtype=bool)
        taken[colour_of[links.indices[links.indptr[row] : links.indptr[row + 1]]]] = True
        colour = colour_of[row] = taken.argmin()
        top = max(top, int(colour) + 1)
    return np.split(np.argsort(colour_of, kind="stable"), np.cumsum(np.bincount(colour_of))[:-1])


class Imputer:
    """`data.values` holds the limit where `sides` is not 0."""

    def __init__(
        self, data: PseudoObservations, sides: np.ndarray, covariance: Covariance, seed: int
    ):
        self.data, self.unknown, self._mirror = data, np.flatnonzero(sides), -sides[:, None]
        self.rng = np.random.default_rng(seed)
        self.plan = plan_for(covariance.kernel, data.points)
        self.colours: list[np.ndarray] = []

    def _precision_rows(self, of_unknown: sparse.csr_matrix) -> list[Any]:
        """Q among the censored samples, by colour, from their columns of the whitener."""
        columns = of_unknown.T.tocsr()
        patterns = [
            sparse.csr_matrix((np.ones(m.nnz, bool), m.indices, m.indptr), m.shape)
            for m in (columns, of_unknown)
        ]
        self.colours = _colours(patterns[0] @ patterns[1])
        if of_unknown.shape[1] <= _FEW_UNKNOWN:
            dense = (columns @ of_unknown).toarray()
            return [dense[colour] for colour in self.colours]
        return list(parallel_map(lambda colour: columns[colour] @ of_unknown, self.colours))

    @staticmethod
    def _pace(of_unknown: sparse.csr_matrix) -> float:
        """About one over the sweeps that the slowest pattern takes, with the best overrelaxation.

        Raising all the non-detects together is that pattern. Plain sweeps take as many turns as its
        variance is times the conditional one, and overrelaxed ones the square root of that.
        """
        scaled = of_unknown @ sparse.diags(
            np.bincount(of_unknown.indices, of_unknown.data**2) ** -0.5
        )
        size = of_unknown.shape[1]

        def pulled(pattern: np.ndarray) -> np.ndarray:
            checkpoint()
            return scaled.T @ (scaled @ pattern)

        precision = LinearOperator((size, size), pulled, dtype=float)
        turns = cg(precision, np.ones(size), atol=0.01 * np.sqrt(size), maxiter=100)[0]
        return float(np.sqrt(2 / max(np.quantile(turns, 0.99), 2.0)))

    def sweep(self, covariance: Covariance, values: np.ndarray) -> np.ndarray:
        """Redraw the censored rows of `values` (n, chains), and the trend, until they forget."""
        whitener = vecchia.sparse_whitener(covariance, self.data, self.plan)
        unknown, basis, of_unknown = self.unknown, self.data.basis, whitener[:, self.unknown]
        rows, pace = self._precision_rows(of_unknown), self._pace(of_unknown)
        affordable = max(100, _UPDATES // (len(self.unknown) * values.shape[1]))
        sweeps = int(min(max(_FEWEST_SWEEPS, 6 / pace), _MOST_SWEEPS, affordable))
        memory = -(1 - pace) / (1 + pace)
        precisions = np.bincount(of_unknown.indices, of_unknown.data**2)[:, None]
        weighted = whitener.T @ (whitener @ basis)
        spread = TrendFit.from_gram(basis.T @ weighted, basis.shape[1], self.data.shrunk).covariance
        root = np.linalg.cholesky(spread) if basis.size else spread
        # The measured values never change, so their pull is found once.
        measured = values[:, :1].copy()
        measured[unknown] = 0.0
        on_drawn, on_trend = of_unknown.T @ (whitener @ measured), weighted.T @ measured
        limits, mirror, links = self.data.values[unknown], self._mirror[unknown], weighted[unknown]

        def run(chains: tuple[np.ndarray, np.random.Generator]) -> np.ndarray:
            drawn, rng = chains[0].copy(), chains[1]
            for sweep in range(sweeps):
                advance(sweep / sweeps)
                noise = rng.normal(size=(len(root), drawn.shape[1]))
                pulls = on_drawn - links @ (spread @ (on_trend + links.T @ drawn) + root @ noise)
                for colour, block in zip(self.colours, rows):
                    old, sign = drawn[colour], mirror[colour]
                    mean = old - (block @ drawn + pulls[colour]) / precisions[colour]
                    drawn[colour] = sign * redraw_below(
                        sign * old,
                        sign * mean,
                        precisions[colour] ** -0.5,
                        sign * limits[colour],
                        memory * (sweep >= _PLAIN_SWEEPS),
                        rng,
                    )
            return drawn

        values[unknown] = np.hstack(parallel_list(run, self._apart(values[unknown])))
        return values

    def _apart(self, drawn: np.ndarray) -> list[tuple[np.ndarray, np.random.Generator]]:
        """Long chains are run one by one, on threads, and short ones all together."""
        if len(drawn) < _LONG_CHAIN:
            return [(drawn, self.rng)]
        chains = np.hsplit(drawn, drawn.shape[1])
        return [(chain, np.random.default_rng(self.rng.integers(2**62))) for chain in chains]


def sets_per_refit(non_detects: int, refits: int) -> int:
    """As many as are cheap, since a few say little about how far apart they might be."""
    return int(np.clip(_DRAWS // (non_detects * refits), 2 if refits == 1 else 1, _SETS_PER_REFIT))


def impute(
    data: PseudoObservations, sides: np.ndarray, covariance: Covariance, count: int, seed: int
) -> np.ndarray:
    """(n, count) completed data sets, from independent chains."""
    imputer = Imputer(data, sides, covariance, seed)
    variables = (data.tags["variable"] == number for number in np.unique(data.tags["variable"]))
    guesses = [
        first_guess(data.values[rows, 0], sides[rows], count, imputer.rng) for rows in variables
    ]
    return imputer.sweep(covariance, np.vstack(guesses))
