"""What a posterior says of the latent field at each target."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Normals:
    """A mixture for each target. The arrays are (components, targets), with `weights` for those.

    Of several latent fields that share their variances, the means are (1, fields, targets),
    and the last field has the say in any local variance.
    `variances` are the surface's, and `nuggets` what a measurement adds. `inflation` is a factor on
    the variance for what was estimated and not known. `local` has the local method's parameters.
    """

    means: np.ndarray
    variances: np.ndarray
    nuggets: np.ndarray
    weights: np.ndarray
    inflation: np.ndarray
    local: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def mixed(cls, each: list[Normals]) -> Normals:
        """With equal weight for each."""
        if len(each) == 1:
            return each[0]
        means, variances, nuggets, weights = (
            np.concatenate([getattr(part, name) for part in each])
            for name in ("means", "variances", "nuggets", "weights")
        )
        local = {key: np.mean([part.local[key] for part in each], axis=0) for key in each[0].local}
        return cls(means, variances, nuggets, weights / len(each), each[0].inflation, local)

    @classmethod
    def joined(cls, parts: list[Normals], chunks: list[np.ndarray]) -> Normals:
        """One for all the targets, from one for each of the `chunks` of their rows."""
        order = np.argsort(np.concatenate(chunks))
        means, variances, nuggets, inflation = (
            np.concatenate([getattr(part, name) for part in parts], axis=-1).take(order, axis=-1)
            for name in ("means", "variances", "nuggets", "inflation")
        )
        return cls(means, variances, nuggets, parts[0].weights, inflation)

    @property
    def centre(self) -> np.ndarray:
        return np.tensordot(self.weights, self.means, 1)

    def variance(self, with_noise: bool) -> np.ndarray:
        """Of the whole mixture, before the inflation."""
        each = self.variances + self.nuggets if with_noise else self.variances
        if len(each) == 1:
            return each[0]
        return self.weights @ (each + (self.means - self.centre) ** 2)
