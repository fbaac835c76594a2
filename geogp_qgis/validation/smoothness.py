"""Choosing alpha by likelihood, by SSIM against the inverse-distance map, or by its spectrum."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, cached_property
from operator import attrgetter

import numpy as np
from scipy import special

from ..engines.inverse_distance import InverseDistanceEngine
from ..methods.method import Method
from ..model.model import Model
from ..observations.observations import Observations
from ..observations.supports import Support
from ..options import ModelOptions
from ..posterior.predictor import Predictor
from ..runtime.job import advance, inform, muted, stage
from . import images

ALPHAS = np.linspace(0.1, 1.0, 10)
# The bandwidth, in cycles per sample spacing, against log flatness: see benchmarks/smoothness.py.
BANDWIDTH_INTERCEPT, BANDWIDTH_SLOPE = 0.02198, 0.008202
_DISAGREEMENT = 0.15
_CELLS_PER_SPACING = 3
_MAX_SIDE = 400


@cache
def _hankel_transform() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lags, frequencies, and the matrix from a profile at the one to its spectrum at the other."""
    lags, cycles = np.linspace(0, 25, 1000), np.append(0, np.geomspace(1e-3, 5, 200))
    return lags, cycles, special.j0(2 * np.pi * np.outer(cycles, lags)) * lags


def with_alpha(model: Model, alpha: float) -> Model:
    """The same model but for alpha, which is then no longer a fitted parameter."""
    kernel = model.kernel.map(
        lambda s: (
            s.changed({"alpha": float(alpha)}, fitted=s.fitted - {"alpha"})
            if s.is_stationary
            else s
        )
    )
    errors = {name: error for name, error in model.standard_errors.items() if "alpha" not in name}
    covariance = replace(model.covariance, kernel=kernel)
    return replace(model, covariance=covariance, log_likelihood=None, standard_errors=errors)


class Sharpness:
    """Maps of one model at any alpha, on a grid of a few cells to the sample spacing."""

    def __init__(
        self, model: Model, data: Observations, options: ModelOptions, method: Method
    ) -> None:
        self.model, self.data, self.options, self.method = model, data, options, method
        self._reference = InverseDistanceEngine.of(data.points, data.values)
        tree, span = self._reference.tree, np.ptp(data.points, axis=0)
        rank = min(9, len(data))
        reach = np.median(tree.query(data.points[:: 1 + len(data) // 5000], [rank])[0])
        self.spacing = float(reach * np.sqrt(np.pi / (rank - 1))) or float(span.max()) / 10
        self.cell = float(
            np.clip(self.spacing / _CELLS_PER_SPACING, span.max() / _MAX_SIDE, span.max() / 32)
        )
        counts = np.maximum(np.ceil(span / self.cell), 8)
        east, north = (
            centre + (np.arange(count) - (count - 1) / 2) * self.cell
            for centre, count in zip((tree.mins + tree.maxes) / 2, counts)
        )
        cells = np.stack(np.meshgrid(east, north[::-1]), axis=-1)
        self.inside = tree.query(cells)[0] < 1.5 * max(self.spacing, self.cell)
        self.points = cells[self.inside]
        self._maps: dict[float, np.ndarray] = {}

    def _image(self, values: np.ndarray) -> np.ndarray:
        image = np.full(self.inside.shape, np.nan)
        image[self.inside] = values
        return image

    @cached_property
    def reference(self) -> np.ndarray:
        return self._image(self._reference.surface(self.points))

    @property
    def likelihood_alpha(self) -> float:
        return min(structure.alpha for structure in self.model.kernel.structures)

    def map_of(self, model: Model) -> np.ndarray:
        method = self.method.for_previews(self.data)
        with muted(), stage(0.0, 0.0):
            predictor = Predictor(
                model, self.data, self.options, method, for_raster=True, refit=False
            )
            return self._image(
                predictor.predict(Support(self.points, self.points[:, :0]), attrgetter("mean"))
            )

    def map_at(self, alpha: float) -> np.ndarray:
        if alpha not in self._maps:
            self._maps[alpha] = self.map_of(with_alpha(self.model, alpha))
        return self._maps[alpha]

    def similarity_at(self, alpha: float) -> images.Similarity:
        return images.similarity(self.map_at(alpha), self.reference)

    def _peak(self, alphas: np.ndarray) -> float:
        from scipy.interpolate import CubicSpline  # slow to import

        scores = []
        for alpha in alphas:
            scores.append(self.similarity_at(alpha).mean_ssim)
            advance(len(scores) / len(alphas))
        fine = np.linspace(alphas[0], alphas[-1], 181)
        return round(float(fine[CubicSpline(alphas, scores)(fine).argmax()]), 3)

    def by_ssim(self) -> float:
        return self._peak(ALPHAS)

    def response(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        """Cycles per sample spacing, and the gain of the filter that the posterior mean applies.

        This is the equivalent kernel S / (S + noise) (Sollich and Williams 2004), where the noise
        includes the power that sampling at this spacing folds back from higher frequencies.
        """
        side, step = 256, self.spacing / 4
        offsets = np.fft.fftfreq(side, 1 / side) * step
        lags = np.stack(np.meshgrid(offsets, offsets), axis=-1).reshape(-1, 2)
        window = np.cos(np.pi / 2 * np.minimum(np.hypot(*lags.T) / (side * step / 2), 1.0)) ** 4
        covariance = model.kernel.covariance(lags, np.zeros((1, 2)))[:, 0] * window
        power = np.abs(np.fft.fft2(covariance.reshape(side, side)).real) / 16
        folded = np.tile(power.reshape(4, side // 4, 4, side // 4).sum(axis=(0, 2)), (4, 4))
        gain = (power / (folded + model.nugget + 1e-300)).ravel()
        rings = np.rint(np.hypot(*lags.T) / step).astype(np.intp)
        means = np.bincount(rings, gain) / np.maximum(np.bincount(rings), 1)
        return np.arange(side // 2) * 4 / side, means[: side // 2]

    def bandwidth(self, alpha: float) -> float:
        """Cycles per sample spacing at which the kernel's spectrum is 1/e of its peak."""
        kernel = with_alpha(self.model, alpha).kernel
        # Lags in scaled space; the geometric mean of the ranges takes them back to the ground.
        scaling, (lags, cycles, transform) = kernel.scaling(), _hankel_transform()
        along = np.outer(lags, np.linalg.pinv(scaling)[0])
        spectrum = transform @ kernel.covariance(along, np.zeros((1, 2)))[:, 0]
        falling = np.minimum.accumulate(spectrum / (spectrum[0] or 1.0))
        return float(
            np.interp(-np.exp(-1), -falling, cycles)
            * np.sqrt(np.linalg.det(scaling))
            * self.spacing
        )

    @property
    def flatness(self) -> float:
        return images.spectral_flatness(self.reference) or 1.0

    def from_flatness(self) -> float:
        """The alpha whose bandwidth is nearest to what the reference's flatness calls for."""
        wanted = BANDWIDTH_INTERCEPT + BANDWIDTH_SLOPE * np.log(self.flatness)
        alphas = np.linspace(1.0, 0.1, 19)
        return round(float(min(alphas, key=lambda alpha: abs(self.bandwidth(alpha) - wanted))), 3)

    def by_spectrum(self) -> float:
        proposed, likeliest = self.from_flatness(), self.likelihood_alpha
        if abs(proposed - likeliest) <= _DISAGREEMENT:
            return proposed
        low, high = sorted((proposed, likeliest))
        return self._peak(np.linspace(max(0.1, low - 0.1), min(1.0, high + 0.1), 4))


def fit_with_alpha(data: Observations, options: ModelOptions, method: Method) -> Model:
    """The method's fit, followed by the choice of alpha where the options ask for one."""
    if options.alpha not in ("ssim", "spectral"):
        return method.fit(data, options)
    with stage(0.0, 0.4):
        sharpness = Sharpness(method.fit(data, options), data, options, method)
    with stage(0.4, 1.0, "Choosing alpha"):
        alpha = sharpness.by_ssim() if options.alpha == "ssim" else sharpness.by_spectrum()
    inform(
        f"Alpha is set to {alpha:g} by {options.alpha}; the likelihood gave "
        f"{sharpness.likelihood_alpha:.2f}. The other parameters are kept."
    )
    return with_alpha(sharpness.model, alpha)
