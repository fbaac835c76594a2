"""A kernel with its nugget, and the vector of all their fitted parameters."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .kernel import Kernel
from .survey import Prior, Survey


@dataclass(frozen=True)
class Covariance:
    """The covariance of measurements: the kernel's, plus the nugget for each with itself."""

    kernel: Kernel
    nugget: float
    nugget_fitted: bool = False
    nugget_prior: Prior | None = field(default=None, compare=False)

    @classmethod
    def start(cls, kernel: Kernel, nugget: float | None, survey: Survey) -> Covariance:
        """Start values for whatever is omitted."""
        prior = Prior.around(0.1 * survey.variance, 2.0, 1e-8, 100.0)
        value = float(np.exp(prior.centre)) if nugget is None else nugget
        return cls(kernel.resolve(survey), value, nugget is None, prior)

    def restart(self, survey: Survey) -> Covariance:
        """The same values, with priors for another set of data."""
        fresh = Covariance.start(self.kernel, self.nugget, survey)
        return replace(fresh, nugget_fitted=self.nugget_fitted)

    def frozen(self) -> Covariance:
        """The same values with nothing left to fit, so that no derivatives are computed."""
        kernel = self.kernel.map(lambda structure: structure.changed(fitted=frozenset(), priors=()))
        return Covariance(kernel, self.nugget)

    @property
    def sill(self) -> float:
        return self.kernel.sill + self.nugget

    @property
    def priors(self) -> list[Prior]:
        priors = list(self.kernel.search_priors())
        return priors + ([self.nugget_prior] if self.nugget_fitted and self.nugget_prior else [])

    def coordinates(self) -> np.ndarray:
        nugget = [np.log(self.nugget)] if self.nugget_fitted else []
        return np.append(self.kernel.coordinates(), nugget)

    def at(self, coordinates: np.ndarray) -> Covariance:
        if not self.nugget_fitted:
            return replace(self, kernel=self.kernel.at(coordinates))
        nugget = float(np.exp(coordinates[-1]))
        return replace(self, kernel=self.kernel.at(coordinates[:-1]), nugget=nugget)

    def named_values(self) -> dict[str, float]:
        """Every parameter. With several structures the names are numbered: `2.range`."""
        structures = self.kernel.structures
        values = {
            f"{number}.{name}" if len(structures) > 1 else name: structure.values[name]
            for number, structure in enumerate(structures, 1)
            for name in (*structure.parameter_names, "alpha")
            if name in structure.values
        }
        return {**values, "nugget": self.nugget}

    def semivariance(self, lags: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """Half the variance of the difference between measurements `lags` (n, d) apart."""
        ends, start = origin + lags, origin[None]
        variances = (self.kernel.variance(ends) + self.kernel.variance(start)) / 2
        return self.nugget + variances - self.kernel.covariance(ends, start)[:, 0]
