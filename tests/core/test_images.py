import numpy as np
import pytest
from scipy import ndimage

from geogp_qgis.validation import images


def picture(seed, blur=2.0):
    return 5 + ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(70, 90)), blur)


def test_ssim_equals_scikit_image():
    metrics = pytest.importorskip("skimage.metrics")
    reference = picture(0)
    image = 0.6 * reference + 0.3 * picture(1)
    _, expected = metrics.structural_similarity(
        image,
        reference,
        gaussian_weights=True,
        sigma=1.5,
        use_sample_covariance=False,
        data_range=np.ptp(reference),
        full=True,
    )
    np.testing.assert_allclose(
        images.similarity(image, reference).ssim[5:-5, 5:-5], expected[5:-5, 5:-5], atol=1e-6
    )


def test_empty_cells_do_not_leak():
    reference, image = picture(0), picture(0)
    image[20:30] = np.nan
    likeness = images.similarity(image, reference)
    np.testing.assert_array_equal(np.isnan(likeness.ssim), np.isnan(image))
    assert (likeness.mean_ssim, likeness.mean_nrmse, likeness.chi_squared) == pytest.approx(
        (1, 0, 0), abs=1e-6
    )


def test_chi_squared_is_relative_to_the_reference():
    reference = picture(0)
    assert images.similarity(reference + 2, reference).chi_squared == pytest.approx(
        np.mean(4 / reference)
    )
    assert images.similarity(reference, reference - 5).chi_squared is None


def test_flatness_is_one_for_noise_and_falls_with_blur():
    noise, soft, softer = (images.spectral_flatness(picture(0, blur)) for blur in (0, 1, 3))
    assert 0.97 < noise <= 1 and softer < soft < 0.7


def test_the_spectrum_peaks_at_a_waves_frequency():
    frequencies, power = images.radial_spectrum(np.sin(np.indices((80, 80))[1] * 2 * np.pi / 8))
    assert frequencies[power.argmax()] == 0.125
