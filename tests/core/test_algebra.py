"""The route through SciPy's BLAS, which a NumPy without one takes, against NumPy itself."""

import types

import numpy as np
import pytest
from fields import survey

from geogp_qgis import GaussianProcess
from geogp_qgis.runtime import algebra

RNG = np.random.default_rng(0)
LAYOUTS = {
    "plain": lambda shape: RNG.normal(size=shape),
    "transposed": lambda shape: RNG.normal(size=(*shape[:-2], *shape[:-3:-1])).swapaxes(-1, -2),
    "window": lambda shape: RNG.normal(size=np.add(shape, 3))[tuple(slice(2, -1) for _ in shape)],
    "strided": lambda shape: RNG.normal(size=(*shape, 2))[..., 0],
    "reversed": lambda shape: RNG.normal(size=shape)[::-1, ..., ::-1],
    "repeated": lambda shape: np.broadcast_to(RNG.normal(size=shape[-1]), shape),
}


@pytest.fixture
def calls(monkeypatch):
    """The names of the routines that were borrowed."""
    names, routine = [], algebra._routine
    monkeypatch.setattr(algebra, "_BORROWS", True)
    monkeypatch.setattr(algebra, "_SMALLEST_PRODUCT", 3000)
    monkeypatch.setattr(algebra, "_routine", lambda *own: names.append(own[0]) or routine(*own))
    return names


@pytest.mark.parametrize(
    "shapes",
    [
        ((70, 50), (50, 60)),
        ((3, 20, 30), (30, 10)),
        ((2, 1, 20, 30), (3, 30, 10)),
        ((1, 90), (2, 90, 80)),
        ((90, 80), (80, 1)),
        ((70, 1), (1, 60)),
        ((0, 20, 30), (30, 10)),
    ],
)
def test_products_in_every_layout(shapes, calls):
    for first in LAYOUTS.values():
        for name, second in LAYOUTS.items():
            left, right = first(shapes[0]), second(shapes[1])
            wanted = np.einsum("...ik,...kj->...ij", left, right)
            np.testing.assert_allclose(algebra.matmul(left, right), wanted, atol=1e-12)
            if name != "repeated":
                algebra.matmul(left, right, out := second(wanted.shape))
                np.testing.assert_allclose(out, wanted, atol=1e-12)
    assert set(calls) == {"dgemm"}


def test_a_product_may_overwrite_its_factor_and_other_types_stay_with_numpy(calls):
    square = RNG.normal(size=(40, 40))
    single, wanted = square.astype(np.float32), square @ square
    np.testing.assert_allclose(algebra.matmul(single, single), wanted, atol=1e-4)
    np.testing.assert_allclose(algebra.matmul(square, square, square), wanted, atol=1e-12)
    with pytest.raises(ValueError, match="mismatch"):
        algebra.matmul(square, square[:30])


def test_cholesky_factors(calls):
    roots = RNG.normal(size=(3, 40, 60))
    matrices = roots @ roots.swapaxes(1, 2)
    for stack in (matrices, matrices[0].T, matrices[:, :30, :30]):
        np.testing.assert_allclose(algebra.cholesky_factors(stack), np.linalg.cholesky(stack))
    matrices[2, -1, -1] = -1
    with pytest.raises(np.linalg.LinAlgError):
        algebra.cholesky_factors(matrices)
    assert set(calls) == {"dpotrf"}


@pytest.mark.parametrize("method", ["exact", "vecchia", "local", "kriging"])
def test_every_engine_gives_the_same_on_both_routes(method, calls, monkeypatch):
    points, values = survey(400)

    def predicted():
        gp = GaussianProcess(method=method, kernel="matern32", anisotropy="rotated")
        return gp.fit(points, values).predict(points + 5, return_std=True)

    borrowed = predicted()
    assert set(calls) == {"dgemm", "dpotrf"}
    monkeypatch.setattr(algebra, "_BORROWS", False)
    np.testing.assert_allclose(borrowed, predicted(), rtol=1e-5)


@pytest.mark.parametrize(
    ("config", "has_blas"),
    [
        ({"CONFIG": {"Build Dependencies": {"blas": {"name": "none"}}}}, False),
        ({"CONFIG": {"Build Dependencies": {"blas": {"name": "auto", "found": False}}}}, False),
        ({"CONFIG": {"Build Dependencies": {"blas": {"name": "openblas", "found": True}}}}, True),
        ({"blas_opt_info": {}, "lapack_opt_info": {}}, False),
        ({"blas_mkl_info": {}, "openblas64__info": {"libraries": ["openblas64_"]}}, True),
    ],
)
def test_a_build_without_blas_is_recognised(config, has_blas, monkeypatch):
    monkeypatch.setattr(np, "__config__", types.SimpleNamespace(**config))
    assert algebra.numpy_has_blas() == has_blas
