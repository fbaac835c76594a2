"""One domain of a deposit: its model, its blocks' grades, and the draws of what passes cut-offs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..inference.variogram import Lags, along_axes, downhole_variogram
from ..ingest.blocks import Blocks
from ..ingest.samples import Samples
from ..observations.boxes import Boxes
from ..observations.observations import Observations
from ..observations.supports import Support
from ..posterior.block_lattice import VARIANCE_TOLERANCE, block_variance, drawing_lattice
from ..posterior.predictor import Predictor
from ..posterior.reducers import reduced
from ..report.verdict import Verdict, judged
from ..runtime.job import muted, stage, warn
from ..validation import folds
from ..validation.declustering import Declustering
from ..validation.holdout import Check
from ..validation.scores import Scores
from .modelling import prepare

_MOST_NODES = 1_000_000  # of all the blocks together
_DECLUSTERING_NODES = 400_000
_FOLDS = 5
_DRAWS = 100


@dataclass(frozen=True, eq=False)
class DomainGrades:
    """`passing` is (draws, 2, cut-offs): the number of blocks, and the sum of their grades.

    `weights` decluster the `data`, which are as the model has seen them.
    """

    predictor: Predictor
    columns: dict[str, np.ndarray]
    passing: np.ndarray
    weights: np.ndarray
    statistics: dict[str, float]
    verdict: Verdict
    scores: Scores
    variograms: list[Lags]


def _capped(data: Observations, cap: float | None) -> Observations:
    if cap is None:
        return data
    is_cut = (data.values >= cap) & (data.sides >= 0)
    sides = np.where(is_cut, 0, data.sides)
    over = sides > 0 if (sides > 0).any() else None
    return replace(data, values=data.values.clip(max=cap), censored=sides != 0, over_range=over)


def typical_values(data: Observations) -> np.ndarray:
    """With a non-detect at half its limit."""
    return np.where((data.sides < 0) & (data.values > 0), data.values / 2, data.values)


def _statistics(data: Observations, weights: np.ndarray, cap: float | None) -> dict[str, float]:
    values = typical_values(data)
    mean, order = weights @ values, np.argsort(values)
    sd = np.sqrt(weights @ (values - mean) ** 2)
    found = {
        "samples": len(values),
        "mean": values.mean(),
        "declustered_mean": mean,
        "declustered_sd": sd,
        "declustered_median": values[order[np.searchsorted(weights[order].cumsum(), 0.5)]],
        "minimum": values.min(),
        "maximum": values.max(),
    }
    if cap is not None:
        removed = weights @ (values - cap).clip(0) / (mean or np.nan)
        found |= {"capped": int((values > cap).sum()), "metal_removed_percent": 100 * removed}
    return found


def _passing(cutoffs: np.ndarray, batch: np.ndarray) -> np.ndarray:
    def of(draw: np.ndarray) -> np.ndarray:
        bins, size = np.searchsorted(cutoffs, draw, "right"), len(cutoffs) + 1
        each = np.array([np.bincount(bins, None, size), np.bincount(bins, draw, size)])
        return each[:, ::-1].cumsum(axis=1)[:, -2::-1]

    return np.array(list(map(of, batch)))


def _estimates(
    predictor: Predictor, cutoffs: np.ndarray, confidence: float, some: Support
) -> list[np.ndarray]:
    found, latent = predictor.predict_tile(some)
    bounds, chances = found.interval(confidence), map(found.exceedance, cutoffs.tolist())
    return [found.mean, found.sd, *bounds, latent.variance(with_noise=False), *chances]


def _by_hole(predictor: Predictor, holes: np.ndarray, level: float) -> tuple[Verdict, Scores]:
    data, is_one = predictor.data, not np.ptp(holes)
    split = folds.grouped(data.places if is_one else holes, _FOLDS, predictor.options.seed)
    with muted():
        outcome = replace(Check.of(predictor, level), scores_jointly=False).in_folds(split)
    unit = "holes" if data.axes.spatial == 3 and not is_one else "places"
    return judged(outcome, data, f"holding out a fifth of the {unit} at a time"), outcome.scores


def _variograms(predictor: Predictor, holes: np.ndarray) -> list[Lags]:
    data, residuals = predictor.data, predictor.residuals()
    points, scaling = data.points[:, : data.axes.spatial], predictor.model.kernel.scaling()
    downhole = downhole_variogram(points, residuals, holes)
    return [*filter(None, [downhole]), *along_axes(points, residuals, scaling)]


def domain_grades(
    samples: Samples,
    given: Observations,
    holes: np.ndarray,
    blocks: Blocks,
    cutoffs: np.ndarray,
    share: float,
    seed: int,
) -> DomainGrades:
    """Its `blocks` are that `share` of all. Each domain needs a `seed` of its own."""
    options = replace(samples.options, seed=seed).without("block")
    (data := _capped(given, options.cap)).check()
    with stage(0.0, 0.2):
        predictor = prepare(data, options, len(blocks.indices))
    if predictor.rows is not None:
        given, holes = given.take(predictor.rows), holes[predictor.rows]
    kernel, grid, centres = predictor.model.kernel, blocks.grid, blocks.centres
    middle, most = centres.points[len(centres) // 2], int(share * _MOST_NODES / len(centres))
    offsets, excess = drawing_lattice(kernel, middle, grid.sides[:, None] * grid.axes, most)
    if excess > 2 * VARIANCE_TOLERANCE:
        warn(
            f"There are so many blocks that each is averaged over only {len(offsets)} points. "
            f"That overstates their variance by {excess:.0%}, and so the tonnage at high "
            "cut-offs. A smaller extent would mend it."
        )
    boxes = Boxes(centres.points, centres.covariates, offsets, samples.at_nodes)
    with stage(0.2, 0.45, "Estimating"):
        work = partial(_estimates, predictor, cutoffs, options.confidence)
        mean, sd, lower, upper, variance, *chances = predictor.in_chunks(boxes, work)
    efficiency = (1 - variance / max(block_variance(kernel, middle, offsets), 1e-300)).clip(0, 1)
    columns = {"mean": mean, "sd": sd, "lower": lower, "upper": upper}
    columns |= {f"p_above_{cutoff:.12g}": own for cutoff, own in zip(cutoffs, chances)}
    columns |= {"distance": blocks.distances, "efficiency": efficiency}
    with stage(0.45, 0.85, "Simulating"):
        count = options.realizations if options.is_given("realizations") else _DRAWS
        draws = predictor.draws(boxes, count)
        passing = reduced(draws, {"": partial(_passing, cutoffs)})[""]
    # Places at random within the blocks, since a block may hold many samples.
    rng = np.random.default_rng(seed)
    rows = np.resize(rng.permutation(len(centres)), min(_DECLUSTERING_NODES, 200 * len(data)))
    probes, spatial = centres.points[rows], len(grid.sides)
    probes[:, :spatial] = grid.point(blocks.indices[rows] + rng.random((len(rows), spatial)))
    declustering = Declustering(predictor, probes, np.ones(len(rows)))
    declustering.compare(float(mean.mean()), options.confidence, "the blocks")
    weights = declustering.weights()
    statistics = {**_statistics(given, weights, options.cap), "block_mean": float(mean.mean())}
    with stage(0.85, 1.0, "Checking"):
        checked = *_by_hole(predictor, holes, options.confidence), _variograms(predictor, holes)
    return DomainGrades(predictor, columns, passing, weights, statistics, *checked)
