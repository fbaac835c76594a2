"""Several posteriors as one, and the pooling of imputations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..runtime.job import stage
from .posterior import Normals, Places, Posterior, Wrapper

_STRATA = 5
# Student's 97.5% point over the normal's, in powers of one over the degrees of freedom.
_STUDENT = (1.0, 1.2104, 1.4401, 1.3040, 0.8110)


class Mixture(Wrapper):
    """Of imputations, or of models on one scale. What has no mixed form is the heaviest part's."""

    def __init__(self, parts: Sequence[Posterior], weights: Sequence[float]) -> None:
        self.parts, self.weights = list(parts), np.divide(weights, np.sum(weights))
        super().__init__(self.parts[int(np.argmax(self.weights))])

    def _joined(self, each: list[Normals]) -> Normals:
        means, variances, nuggets = (
            np.vstack([getattr(own, name) for own in each])
            for name in ("means", "variances", "nuggets")
        )
        weights = np.concatenate([own.weights * share for own, share in zip(each, self.weights)])
        local = {name: self.weights @ [own.local[name] for own in each] for name in each[0].local}
        inflation = self.weights @ [own.inflation for own in each]
        return Normals(means, variances, nuggets, weights, inflation, local)

    def predict(self, places: Places) -> Normals:
        return self._joined([part.predict(places) for part in self.parts])

    def hold_out(self, numbers: np.ndarray) -> Normals:
        return self._joined([part.hold_out(numbers) for part in self.parts])

    def draw(
        self, places: Places, count: int, with_noise: bool, rng: np.random.Generator
    ) -> np.ndarray:
        """Each part gets its share of the draws, to within one, in random order."""
        levels = (rng.permutation(count) + rng.random()) / count
        turns = np.searchsorted(np.cumsum(self.weights)[:-1], levels)
        drawn = np.empty((count, len(places.points)))
        for turn, part in enumerate(self.parts):
            if own := int((turns == turn).sum()):
                with stage(turn / len(self.parts), (turn + 1) / len(self.parts)):
                    drawn[turns == turn] = part.draw(places, own, with_noise, rng)
        return drawn

    def log_density(self, places: Places, values: np.ndarray, inflation: float = 1.0) -> float:
        each = [part.log_density(places, values, inflation) for part in self.parts]
        return float(np.logaddexp.reduce(each + np.log(self.weights)))


class Imputed(Wrapper):
    """For components that are a sample of all possible completions of the data.

    Rubin's rules allow for the sample being finite. Its skew is kept by a few strata of the
    components, which cost far less than all of them; a small sample is trusted with no shape.
    """

    def predict(self, places: Places) -> Normals:
        drawn = self.inner.predict(places)
        count, centre = len(drawn.means), drawn.centre
        within, nugget = drawn.variances.mean(axis=0), drawn.nuggets.mean(axis=0)
        departures = np.sort(drawn.means - centre, axis=0)
        seen = np.square(departures).mean(axis=0)
        between = seen * (count + 1) / (count - 1)
        shape = max(0.0, 1 - _STRATA / count)
        strata = np.array_split(departures, _STRATA if shape else 1)
        means = np.array([centre + np.sqrt(shape) * own.mean(axis=0) for own in strata])
        spreads = np.array([shape * own.var(axis=0) for own in strata])
        per_freedom = (between / np.maximum(between + within + nugget, 1e-300)) ** 2 / (count - 1)
        return Normals(
            means,
            within + spreads + between - shape * seen,
            np.broadcast_to(nugget, means.shape),
            np.array([len(own) / count for own in strata]),
            drawn.inflation * np.polynomial.polynomial.polyval(per_freedom, _STUDENT) ** 2,
            drawn.local,
        )

    def hold_out(self, numbers: np.ndarray) -> Normals:
        raise NotImplementedError("An imputed value has seen the sample that is held out.")

    def log_density(self, places: Places, values: np.ndarray, inflation: float = 1.0) -> float:
        return np.nan
