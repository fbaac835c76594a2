"""The covariates' effects as columns, each with a coefficient that is a standard normal.

So they enter every engine through its trend, and the search for neighbours stays spatial. With few
samples the columns are exact. With many, they are the directions in which the prior varies most.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..engines.linalg import slices
from ..engines.ordering import along_curve
from ..observations.classes import indicators
from ..observations.observations import Observations
from ..runtime.algebra import matmul
from .effects import (
    CLASS,
    CORNER,
    CURVES,
    FARTHEST,
    INTERACTION,
    LINES,
    MOST_WAVES,
    NUMBER,
    WAVE_SIZES,
    Effects,
    correlation,
    waves,
)

EXACT_SAMPLES = 300
# Beyond that: the most columns, as samples x columns, and at the least.
_COLUMNS, _ENTRIES, _FEWEST_COLUMNS = 160, 6_400_000, 32
_PROBES = 2000
_PROFILE_POINTS, _PROFILE_ROWS = 7, 2000
# Of the effects' variance. Without a bound, the mean of a logarithm would explode far out.
_MOST_UNKNOWN = 2.0
_CHUNK = 2048
_NEGLIGIBLE = 1e-12


def _strongest(gram: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The roots of the largest eigenvalues, and their vectors."""
    strengths, directions = np.linalg.eigh(gram)
    kept = np.flatnonzero(strengths > _NEGLIGIBLE * strengths.max(initial=0.0))[::-1][:most]
    return np.sqrt(strengths[kept]), directions[:, kept]


def _spread(order: np.ndarray, count: int) -> np.ndarray:
    return order[np.linspace(0, len(order) - 1, min(count, len(order))).astype(int)]


class EffectBasis:
    """The last columns are the classes', with one more for any class that was not sampled."""

    def __init__(self, effects: Effects, data: Observations) -> None:
        self._effects, count = effects, len(data)
        self._numbers = effects.columns(NUMBER)
        self._classes = {n: len(level) + 1 for n, level in zip(effects.columns(CLASS), data.levels)}
        most = count
        if count > EXACT_SAMPLES:
            most = max(min(_COLUMNS, _ENTRIES // count), _FEWEST_COLUMNS)
        self._waves = self._wave_counts(None if count <= EXACT_SAMPLES else 2 * most)

        # Taken in the order of their places, they do not depend on that of the rows.
        order = along_curve(data.points)
        anchors = data.covariates[_spread(order, 2 * most * bool(effects.interaction))].T
        self._anchors = self._inputs(anchors, self._positions(anchors)).T
        roots, directions = _strongest(self._to_anchors(self._anchors.T), len(self._anchors))
        whiten = directions * (np.sqrt(effects.interaction) / roots)

        probes = data.covariates[_spread(order, _PROBES)]
        additive, near = self._features(probes.T)
        features = np.vstack([additive, matmul(whiten.T, near)])
        if len(features) <= len(probes):
            axes = _strongest(matmul(features, features.T), most)[1]
        else:
            roots, directions = _strongest(matmul(features.T, features), most)
            axes = matmul(features, directions / roots)
        self._axes = axes
        self._additive_axes = axes[: len(additive)]
        self._anchor_axes = matmul(whiten, axes[len(additive) :])
        self.width = axes.shape[1] + sum(self._classes.values())
        # What the columns miss at the samples is in the nugget already.
        kept, missed = self._columns(probes.T)
        self._usual = float(missed.mean())
        self._most_unknown = max(_MOST_UNKNOWN * float(kept.var(axis=0).sum()), 1e-300)
        self._background = _spread(probes, min(40, 1 + _PROFILE_ROWS // max(len(self._numbers), 1)))

    def make_up(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """How the columns are mixed (features, width), and each feature's part and covariate. Those
        are numbered as they come, without the drifts and the constants.
        """
        features = [
            (part, owner)
            for owner, count in enumerate(self._waves)
            for part in [LINES, *[CURVES] * count]
        ]
        features += [(INTERACTION, 0)] * (len(self._axes) - len(features))
        for owner, count in enumerate(self._classes.values(), len(self._numbers)):
            features += [(LINES, owner)] * count
        parts, owners = np.transpose(features)
        return block_diag(self._axes, np.eye(sum(self._classes.values()))), parts, owners

    def _wave_counts(self, most: int | None) -> list[int]:
        curves = np.array([self._effects.terms[n].curve for n in self._numbers])
        if most is None:
            return [self._effects.waves_each() * bool(curve) for curve in curves]
        variances = np.outer(curves, WAVE_SIZES**2).ravel()
        largest = np.argsort(-variances, kind="stable")[: min(most, np.count_nonzero(variances))]
        return np.bincount(largest // MOST_WAVES, minlength=len(curves)).tolist()

    def _positions(self, values: np.ndarray) -> list[np.ndarray]:
        terms, is_needed = self._effects.terms, self._effects.interaction > 0
        pairs = zip(self._numbers, self._waves)
        return [
            terms[n].position(values[n]) if count or is_needed else values[n] for n, count in pairs
        ]

    def _inputs(self, values: np.ndarray, positions: list[np.ndarray]) -> np.ndarray:
        """(inputs, t): the space of the interaction, in which a lengthscale is 1."""
        terms = self._effects.terms
        rows = [
            np.sqrt(terms[n].weight) * position for n, position in zip(self._numbers, positions)
        ]
        rows += [
            np.sqrt(terms[n].weight) * indicators(values[n], count)
            for n, count in self._classes.items()
        ]
        return np.vstack([values[:0], *rows])

    def _to_anchors(self, inputs: np.ndarray) -> np.ndarray:
        squares = matmul(-2 * self._anchors, inputs)
        squares += np.square(inputs).sum(axis=0)
        squares += np.square(self._anchors).sum(axis=1)[:, None]
        return correlation(np.sqrt(np.abs(squares, out=squares), out=squares))

    def _features(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From covariates (c, t): the lines and waves, and the correlations with the anchors."""
        positions, rows = self._positions(values), [values[:0]]
        for column, position, count in zip(self._numbers, positions, self._waves):
            term = self._effects.terms[column]
            rows.append(np.sqrt(term.line) * term.standardised(term.within(values[column])))
            if count:
                rows.append(np.sqrt(term.curve) * waves(position, count))
        if not self._effects.interaction:
            return np.vstack(rows), values[:0]
        return np.vstack(rows), self._to_anchors(self._inputs(values, positions))

    def _columns(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Without the classes', and level outside the sampled range; and the variance they miss."""
        additive, near = self._features(values)
        kept = matmul(additive.T, self._additive_axes) + matmul(near.T, self._anchor_axes)
        whole = np.einsum("ft,ft->t", additive, additive) + self._effects.interaction
        return kept, whole - np.einsum("tp,tp->t", kept, kept)

    @cached_property
    def slopes(self) -> np.ndarray:
        """(numbers, 3, columns): of each number's effect, averaged over the others, for each sd:
        in the lowest third of its range, over the whole, and in the highest third.
        """
        steps, found = np.linspace(0, 1, _PROFILE_POINTS), []
        weights = np.zeros((3, _PROFILE_POINTS))
        for row, part in zip(weights, (slice(3), slice(None), slice(-3, None))):
            row[part] = np.polyfit(steps[part], np.eye(len(steps[part])), 1)[0]
        for some in slices(len(self._numbers), 1 + _CHUNK // len(self._background) // len(steps)):
            columns = self._numbers[some]
            values = np.tile(self._background, (len(columns), len(steps), 1, 1))
            widths = np.empty(len(columns))
            for number, column in enumerate(columns):
                low, *_, high = (term := self._effects.terms[column]).knots
                values[number, ..., column] = low + (high - low) * steps[:, None]
                widths[number] = (high - low) / term.sd
            kept = self._columns(values.reshape(-1, values.shape[-1]).T)[0]
            found.append(
                weights @ kept.reshape(*values.shape[:3], -1).mean(axis=2) / widths[:, None, None]
            )
        return np.vstack(found)

    def _extend(self, values: np.ndarray, kept: np.ndarray, rest: np.ndarray) -> None:
        """Outside the sampled range an effect goes on straight, with the gentler of its average
        slope and its last. One that levels off or turns back is thus held level.
        """
        unknown, squares = np.zeros((2, len(rest)))
        for number, column in enumerate(self._numbers):
            term = self._effects.terms[column]
            excess = values[column] - term.within(values[column])
            if not len(rows := np.flatnonzero(excess)):
                continue
            width = term.knots[-1] - term.knots[0]
            ranges = (excess[rows] / width).clip(-FARTHEST, FARTHEST)
            ends = np.where(ranges > 0, term.above, term.below)
            slope = self.slopes[number, 1] * width / term.sd
            taken = np.minimum(ends, 1.0) * ranges.clip(-term.reach, term.reach)
            kept[rows] += np.outer(taken, slope)
            untaken = np.maximum(ends, 1.0) * ranges - taken
            missed = max(term.line * (width / term.sd) ** 2 - slope @ slope, 0.0)
            unknown[rows] += untaken**2 * (slope @ slope) + missed * ranges**2
            unknown[rows] += 2 * term.curve * (1 - correlation(CORNER * np.pi * np.abs(ranges)))
            squares[rows] += term.weight * ranges**2
        unknown += 2 * self._effects.interaction * (1 - correlation(np.sqrt(squares)))
        rest -= self._most_unknown * np.expm1(-unknown / self._most_unknown)

    def at(self, covariates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The columns (t, width), and the variance (t,) of what they cannot express."""
        basis, rest = np.empty((len(covariates), self.width)), np.empty(len(covariates))
        for rows in slices(len(covariates), _CHUNK):
            values = np.ascontiguousarray(covariates[rows].T)
            kept, missed = self._columns(values)
            rest[rows] = np.maximum(missed - self._usual, 0.0)
            self._extend(values, kept, rest[rows])
            levels = (
                np.sqrt(self._effects.terms[n].line) * indicators(values[n], count).T
                for n, count in self._classes.items()
            )
            basis[rows] = np.hstack([kept, *levels]) if self._classes else kept
        return basis, rest
