"""Samples that stand far from their neighbours: hot spots, or typing errors.

Each is cut back to a fence round the median of its neighbours (after Hawkins and Cressie 1984).
That needs no model, which such a sample would bend. All that follows from a value is continuous in
it, so no map jumps as a value passes the fence.
"""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np
from scipy import special

from ..engines.ordering import along_curve, build_tree, nearest
from ..engines.places import elsewhere
from .transforms import BoxCox, Log, Transform

_FEWEST_SAMPLES = 12
# On a grid: those all round a sample, and those beside it.
NEIGHBORS, _CLOSEST = 8, 4
# Three samples, or a tenth of a large survey, may be outliers without widening the fences.
_OUTLYING, _OUTLYING_SHARE = 3, 0.1
_FALSE_ALARMS = 0.5  # the samples of a normal survey that pass their fences: Chauvenet's criterion
_CONFIRMING = 0.25  # a neighbour's share of a departure, from which it bears that out
_SUSPECT = 4.0  # sd beyond the fence, which is about as far again
_PROBES = 2000


class SpatialOutliers(NamedTuple):
    """Their rows, the most extreme first. `usual` is the median of each one's neighbours.

    `excess` is how many sd it lies beyond its `fence`, and `leeway` that distance in the field's
    units, by the slope of the scale at the fence. Its neighbours have `confirmed` it from 0 to 1.
    The `probability` of its hot spot is the share of its departure that the field does not keep.
    """

    rows: np.ndarray
    usual: np.ndarray
    fence: np.ndarray
    excess: np.ndarray
    leeway: np.ndarray
    confirmed: np.ndarray
    probability: np.ndarray

    @property
    def extent(self) -> np.ndarray:
        """Each one's hot spot, as a share of the ground that its sample stands for.

        A few lone highs say nothing of their size. Many, that no neighbour confirms, are grains
        that could turn up anywhere, and the more there are, the surer that is.
        """
        lone = (1 - self.confirmed) * (self.fence > self.usual)
        return 1 - lone * (1 - (_OUTLYING / max(float(self.probability @ lone), _OUTLYING)) ** 2)

    @property
    def suspects(self) -> SpatialOutliers:
        """Those to check for an error: alone, and far beyond their fences."""
        is_suspect = (self.excess > _SUSPECT) & (self.confirmed == 0)
        return SpatialOutliers(*(array[is_suspect] for array in self))


NO_OUTLIERS = SpatialOutliers(np.empty(0, dtype=int), *np.empty((6, 0)))


def _normal_size(larger: int, count: int) -> float:
    """Of a standard normal, among `count`, than which so many are `larger` in size."""
    return -float(special.ndtri((larger + 1) / (count + 1) / 2))


def _robust_sd(departures: np.ndarray) -> float:
    """From the largest that cannot be an outlier's. Ties, as among zeros, tell nothing of it."""
    sizes = np.sort(np.abs(departures[departures != 0]))[::-1]
    if len(sizes) < _FEWEST_SAMPLES // 2:
        return np.inf
    rank = max(_OUTLYING, int(_OUTLYING_SHARE * len(sizes)))
    return float(sizes[rank] / _normal_size(rank, len(sizes)))


def _scale(values: np.ndarray, probes: np.ndarray, probed: np.ndarray) -> Transform:
    """The power of an amount on which its departures are likeliest, without its two ends."""
    positive = values[values > 0]
    if (values >= 0).mean() <= 0.95 or not len(positive):
        return Transform()
    # The more zeros there are, the less the step from them may weigh.
    zeros = 1 - len(positive) / len(values)
    shift = float(np.quantile(positive, zeros) - values.min()) if zeros else 0.0
    ends = np.sort(values[probes])[[1, -2]]
    powers, scores = np.linspace(0, 1, 5), []
    own, around = values[probes].clip(*ends), values[probed].clip(*ends)
    for scale in (Log(shift), *(BoxCox(shift, power) for power in powers[1:])):
        departures = scale.forward(own) - np.median(scale.forward(around), axis=1)
        spread = np.log(np.mean(departures**2) + 1e-300) / 2
        scores.append(scale.log_slope(own).sum() - len(own) * spread)
    return BoxCox(shift, max(float(special.softmax(scores) @ powers), 1e-6))


def _unexplained(latent: np.ndarray, regressors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each value's error in a weighted regression on the others: a station on a summit is cold."""
    columns = np.column_stack([np.ones(len(latent)), regressors])
    strengths, directions = np.linalg.eigh(columns.T * weights @ columns)
    kept = strengths > 1e-12 * strengths[-1]
    basis = columns @ (directions[:, kept] / np.sqrt(strengths[kept]))
    variances = np.square(basis).sum(axis=1)
    left = np.maximum(1 - weights * variances, 1e-9)
    return (latent - basis @ (basis.T @ (weights * latent))) / np.sqrt(left * (left + variances))


def worth_a_look(points: np.ndarray, latent: np.ndarray, step: float) -> np.ndarray:
    """On a large survey: those a `step` from the sample before or after them on a curve."""
    order = along_curve(points)
    is_jump = np.abs(np.diff(latent[order])) > step
    return np.sort(order[np.append(is_jump, False) | np.append(False, is_jump)])


def find_spatial_outliers(
    points: np.ndarray,
    values: np.ndarray,
    sides: np.ndarray,
    errors: np.ndarray | None,
    regressors: Callable[[], np.ndarray],
    parts: np.ndarray | None = None,
) -> SpatialOutliers:
    """`points` are in a space where a step in any direction means about the same.

    A sample is not judged by those of other `parts`: a pond may be nothing like the sea.
    """
    count = len(values)
    if count < _FEWEST_SAMPLES or np.isin(values, [values.min(), values.max()]).all():
        return NO_OUTLIERS
    tree, everyone = build_tree(points), np.arange(count)

    def others(rows: np.ndarray) -> np.ndarray:
        return elsewhere(nearest(tree, points[rows], NEIGHBORS + 1), everyone, rows, NEIGHBORS)

    def sd_of(latent: np.ndarray) -> float:
        return _robust_sd(latent[probes] - np.median(latent[probed], axis=1))

    probed = others(probes := everyone[:: 1 + count // _PROBES])
    latent = (scale := _scale(values, probes, probed)).forward(values)
    width = -float(special.stdtrit(count - 1, _FALSE_ALARMS / count / 2))
    rows = everyone if count < _PROBES else worth_a_look(points, latent, width * sd_of(latent) / 2)
    if parts is not None and len(rows):
        rows = rows[(parts[others(rows)] == parts[rows, None]).all(axis=1)]
    if not len(rows):
        return NO_OUTLIERS
    around = others(rows)
    known = 0.0 if errors is None else scale.spread(values[rows], errors[rows])

    def departures(latent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Also their sds: the survey's, or the neighbours' own if half of them vary more."""
        usual = np.median(latent[around], axis=1)
        spread = np.sort(np.abs(latent[around] - usual[:, None]), axis=1)[:, -1 - _OUTLYING]
        spread /= _normal_size(_OUTLYING, NEIGHBORS)
        return latent[rows] - usual, np.hypot(np.maximum(sd_of(latent), spread), known)

    departure, sds = departures(latent)
    sds = np.minimum(sds, 1e100)
    signs, beyond = np.sign(departure), np.maximum(np.abs(departure) - width * sds, 0.0)
    beyond[sides[rows] == -signs] = 0.0  # a non-detect may be as low as its neighbours
    if beyond.any() and (columns := regressors()).shape[1]:
        weights = np.ones(count)
        weights[rows] = 1 / (1 + (beyond / sds) ** 2) ** 2
        rest, rest_sds = departures(_unexplained(latent, columns, weights))
        # Both are in sd, since a far covariate makes its sample's error uncertain.
        beyond = np.minimum(beyond, np.maximum(signs * rest / rest_sds - width, 0.0) * sds)
    cut = latent.copy()
    cut[rows] -= signs * beyond
    # What a close neighbour reaches within its own fence is the ground's, as on a plume's flank.
    reached = (signs[:, None] * cut[around[:, :_CLOSEST]]).max(axis=1)
    beyond = np.minimum(beyond, signs * latent[rows] - reached)
    found = np.flatnonzero(beyond > 0)
    found = found[np.argsort(-beyond[found] / sds[found], kind="stable")]
    rows, around, beyond = rows[found], values[around[found]], beyond[found]
    usual, fence = np.median(around, axis=1), scale.inverse(latent[rows] - signs[found] * beyond)
    shared = ((around - usual[:, None]) / (values[rows] - usual)[:, None]).max(axis=1)
    fence, excess = fence.clip(values.min(), values.max()), beyond / sds[found]
    leeway, confirmed = beyond * np.exp(-scale.log_slope(fence)), shared / _CONFIRMING - 1
    kept = np.clip((fence - usual) / (values[rows] - usual), 0, 1) / (1 + excess**2)
    return SpatialOutliers(rows, usual, fence, excess, leeway, confirmed.clip(0, 1), 1 - kept)
