"""How the files of versions 4 to 8 treat outliers. No fit makes these, and no number may change.

Their outliers are those that a screen finds, and count for nothing. `posterior/legacy.py` puts them
back on the map.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..engines.ordering import build_tree, nearest
from ..engines.places import elsewhere
from ..observations.likelihoods.likelihood import Likelihood
from ..observations.observations import Observations
from ..observations.spatial_outliers import worth_a_look

_FEWEST_SAMPLES = 12
_NEIGHBORS, _CLOSEST = 8, 4
_DEVIATIONS = 8.0
# A close neighbour with this share of the departure bears it out.
_SUPPORT = 0.25
# More than this are a kind of ground, which the model must describe.
_MOST_SHARE, _ALWAYS_FEW = 0.05, 3
_PROBES = 2000
_NONE = np.empty(0, dtype=int), np.empty(0)
# Times the sill: the noise with which a spatial outlier has no say, and yet keeps its row.
_SILENCE = 1e4


def _scales(values: np.ndarray, regressors: Callable[[], np.ndarray]) -> Iterator[np.ndarray]:
    """The ways to look at the values. What is ordinary in any of them is no outlier."""
    yield values
    positive = values[values > 0]
    if (values >= 0).mean() > 0.95 and len(positive):
        # The more zeros there are, the less the step from them may weigh.
        zeros = 1 - len(positive) / len(values)
        yield np.log(np.maximum(values, 0.0) + (np.quantile(positive, zeros) if zeros else 0.0))
    if (columns := regressors()).shape[1]:
        yield _unexplained(values, columns)


def _unexplained(values: np.ndarray, regressors: np.ndarray) -> np.ndarray:
    """Each value's error in a regression on the others: a station on a summit is cold."""
    columns = np.column_stack([np.ones(len(values)), regressors])
    strengths, directions = np.linalg.eigh(columns.T @ columns)
    kept = strengths > 1e-12 * strengths[-1]
    basis = columns @ (directions[:, kept] / np.sqrt(strengths[kept]))
    leverage = np.square(basis).sum(axis=1).clip(max=1 - 1e-9)
    return (values - basis @ (basis.T @ values)) / np.sqrt(1 - leverage)


def _usual_size(departures: np.ndarray) -> float:
    """About their sd, from the ninth decile. Ties, as among zeros, tell nothing of it."""
    sizes = np.sort(np.abs(departures[departures != 0]))[::-1]
    if len(sizes) < _FEWEST_SAMPLES // 2:
        return np.inf
    return float(sizes[max(_ALWAYS_FEW, len(sizes) // 10)]) / 1.645


def screened(data: Observations) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the outliers, the most extreme first, and the median of each one's neighbours."""
    points, values, count = data.evenly_scaled(), data.values, len(data)
    is_measured, parts, regressors = ~data.censored, data.axes.parts(data.points), data.regressors
    if count < _FEWEST_SAMPLES or data.kind != "amounts":
        return _NONE
    tree, everyone = build_tree(points), np.arange(count)

    def others(rows: np.ndarray) -> np.ndarray:
        return elsewhere(nearest(tree, points[rows], _NEIGHBORS + 1), everyone, rows, _NEIGHBORS)

    probes = everyone[:: 1 + count // _PROBES]
    probed = others(probes)

    def size_on(scale: np.ndarray) -> float:
        return _usual_size(scale[probes] - np.median(scale[probed], axis=1))

    step = _DEVIATIONS * size_on(values) / 2
    rows = everyone if count < _PROBES else worth_a_look(points, values, step)
    rows = rows[is_measured[rows]]
    if parts is not None and len(rows):
        rows = rows[(parts[others(rows)] == parts[rows, None]).all(axis=1)]
    if not len(rows):
        return _NONE
    around, scores = others(rows), np.full(len(rows), np.inf)
    for scale in _scales(values, regressors):
        usual = np.median(scale[around], axis=1)
        spread = np.sort(np.abs(scale[around] - usual[:, None]), axis=1)[:, -3]
        scores = np.minimum(
            scores, np.abs(scale[rows] - usual) / np.maximum(size_on(scale), spread)
        )
    usual = np.median(values[around], axis=1)
    departures = values[rows] - usual
    shared = (values[around[:, :_CLOSEST]] - usual[:, None]) * np.sign(departures)[:, None]
    supports, is_far = shared >= _SUPPORT * np.abs(departures)[:, None], scores > _DEVIATIONS
    # Two errors may lie side by side by chance; three hardly will.
    is_witness = supports & ~np.isin(around[:, :_CLOSEST], rows[is_far])
    found = np.flatnonzero(is_far & ~is_witness.any(axis=1) & (supports.sum(axis=1) < 2))
    if len(found) > max(_ALWAYS_FEW, _MOST_SHARE * count) or 2 * len(found) >= is_measured.sum():
        return _NONE
    found = found[np.argsort(-scores[found], kind="stable")]
    return rows[found], usual[found]


@dataclass(frozen=True)
class Screened(Likelihood):
    """The Gaussian likelihood of those files."""

    name = "screened"

    def tempered(self, data: Observations, sill: float) -> Observations:
        rows, usual = screened(data) if self.outliers else _NONE
        leeway = np.sqrt(_SILENCE * sill) * np.exp(-self.transform.log_slope(usual))
        return data.standing_in(rows, usual, leeway)

    def set_aside(self, data: Observations) -> np.ndarray:
        return (screened(data) if self.outliers else _NONE)[0]
