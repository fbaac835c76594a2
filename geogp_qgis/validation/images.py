"""Measures of likeness and sharpness for grids, in which NaN marks an empty cell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

WINDOW_SD = 1.5


class Similarity(NamedTuple):
    ssim: np.ndarray
    nrmse: np.ndarray
    chi_squared: float | None

    @property
    def mean_ssim(self) -> float:
        return float(np.nanmean(self.ssim))

    @property
    def mean_nrmse(self) -> float:
        return float(np.nanmean(self.nrmse))


def similarity(image: np.ndarray, reference: np.ndarray) -> Similarity:
    """SSIM (Wang et al. 2004) and NRMSE maps. Windows use only the cells that both grids have."""
    from scipy import ndimage  # slow to import, and most jobs never need it

    valid = np.isfinite(image) & np.isfinite(reference)
    weight = ndimage.gaussian_filter(valid.astype(float), WINDOW_SD, truncate=3.5, mode="constant")
    weight[~valid] = np.nan

    def local(values: np.ndarray) -> np.ndarray:
        filled = np.where(valid, values, 0.0)
        return ndimage.gaussian_filter(filled, WINDOW_SD, truncate=3.5, mode="constant") / weight

    level, span = reference[valid].mean(), np.ptp(reference[valid]) or 1.0
    u, v = image - level, reference - level
    mean_u, mean_v = local(u), local(v)
    variances = local(u * u + v * v) - mean_u**2 - mean_v**2
    c1, c2 = (0.01 * span) ** 2, (0.03 * span) ** 2
    texture = (2 * (local(u * v) - mean_u * mean_v) + c2) / (variances + c2)
    mean_u, mean_v = mean_u + level, mean_v + level
    luminance = (2 * mean_u * mean_v + c1) / (mean_u**2 + mean_v**2 + c1)
    expected = reference[valid]
    chi_squared = float(np.mean((u - v)[valid] ** 2 / expected)) if expected.min() > 0 else None
    return Similarity(luminance * texture, np.sqrt(np.maximum(1 - texture, 0.0)), chi_squared)


def radial_spectrum(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in cycles per cell, and the power averaged over directions, without the mean.

    The values fade to their mean towards the edge of the data, which would else look like detail.
    """
    from scipy import ndimage

    valid = np.isfinite(image)
    depth = ndimage.distance_transform_edt(np.pad(valid, 1))[1:-1, 1:-1]
    taper = np.sin(np.pi / 2 * np.minimum(depth / max(2.0, 0.05 * min(image.shape)), 1.0)) ** 2
    faded = np.where(valid, image - image[valid].mean(), 0.0) * taper
    power = np.abs(np.fft.rfft2(faded)) ** 2 / np.sum(taper**2)
    side = min(image.shape)
    radii = np.hypot(np.fft.fftfreq(image.shape[0])[:, None], np.fft.rfftfreq(image.shape[1]))
    rings = np.rint(radii * side).astype(np.intp).ravel()
    means = np.bincount(rings, power.ravel()) / np.maximum(np.bincount(rings), 1)
    wanted = np.arange(1, side // 2 + 1)
    return wanted / side, means[wanted]


def spectral_flatness(image: np.ndarray) -> float | None:
    """The geometric over the arithmetic mean of the radial amplitude: 1 for white noise."""
    amplitude = np.sqrt(radial_spectrum(image)[1])
    if not len(amplitude) or not amplitude.all():
        return None
    return float(np.exp(np.log(amplitude).mean()) / amplitude.mean())
