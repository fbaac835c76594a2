"""Matrix products and Cholesky factors that are fast even if NumPy was built without BLAS.

OSGeo4W has shipped such a NumPy beside a normal SciPy. SciPy's routines are then called through
the addresses that it exports: its Python wrappers would hold the interpreter lock, and copy views.
"""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

# Below so many multiplications for each matrix, NumPy's plain loop is better: it runs in parallel.
_SMALLEST_PRODUCT = 15_000
_SMALLEST_FACTOR = 20
# Below this, handing the interpreter lock to another thread takes longer than the call.
_BRIEF_PRODUCT = 100_000
_INTEGER = ctypes.c_int64 if sys.byteorder == "little" else ctypes.c_int32
# For each type: the routine that multiplies, and its one and zero.
_PRODUCTS = {
    np.dtype(kind): (name, ctypes.byref(kind(1)), ctypes.byref(kind(0)))
    for name, kind in (("dgemm", ctypes.c_double), ("sgemm", ctypes.c_float))
}


def numpy_has_blas() -> bool:
    config = np.__config__
    if hasattr(config, "CONFIG"):
        blas = config.CONFIG.get("Build Dependencies", {}).get("blas", {})
        return blas.get("name", "none") != "none" and blas.get("found", True)
    # Before version 1.26: a dictionary for each library that was sought, empty if not found.
    return any(info for name, info in vars(config).items() if "blas" in name and "_info" in name)


_BORROWS = not numpy_has_blas()


@cache
def _routine(name: str, is_brief: bool = False) -> Any:
    """It takes pointers. Other threads run during a call, unless it is brief."""
    from scipy.linalg import cython_blas, cython_lapack

    capsule = {**cython_blas.__pyx_capi__, **cython_lapack.__pyx_capi__}[name]
    read_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    read_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = read_name(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = read_address(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    kind = ctypes.PYFUNCTYPE if is_brief else ctypes.CFUNCTYPE
    routine: Any = kind(None)(address)
    routine.argtypes = None  # checking them would take longer than a small product
    return routine


def _integer(value: int) -> Any:
    """By reference, and in 64 bits, which on a little-endian machine also read rightly as 32."""
    return ctypes.byref(_INTEGER(value))


def _row_step(stack: np.ndarray) -> int:
    """BLAS's leading dimension if each row lies in one piece, and else 0."""
    (rows, columns), (down, across) = stack.shape[-2:], stack.strides[-2:]
    step = down // stack.itemsize if rows > 1 else columns
    is_usable = (
        (across == stack.itemsize or columns == 1) and step >= columns and stack.flags.aligned
    )
    return step if is_usable else 0


def _operand(stack: np.ndarray) -> tuple[np.ndarray, bytes, int]:
    """The array, whether BLAS is to transpose it, and its leading dimension."""
    if step := _row_step(stack):
        return stack, b"N", step
    if step := _row_step(stack.swapaxes(-1, -2)):
        return stack, b"T", step
    return stack.copy(), b"N", stack.shape[-1]


def _addresses(stack: np.ndarray, batch: tuple[int, ...]) -> Iterator[ctypes.c_void_p]:
    """Of each matrix, as broadcast to `batch`."""
    found, missing = [stack.ctypes.data], len(batch) + 2 - stack.ndim
    for axis, count in enumerate(batch, -missing):
        step = stack.strides[axis] if axis >= 0 and stack.shape[axis] > 1 else 0
        found = [start + step * index for start in found for index in range(count)]
    return map(ctypes.c_void_p, found)


def _size(left: np.ndarray, right: np.ndarray) -> int:
    return left.shape[-2] * left.shape[-1] * right.shape[-1]


def _borrowed_product(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Fortran sees each matrix transposed, so it is asked for right' left'."""
    (left, left_form, left_step), (right, right_form, right_step) = _operand(left), _operand(right)
    rows, inner, columns, left_by, right_by, out_by = map(
        _integer, (*left.shape[-2:], right.shape[-1], left_step, right_step, _row_step(out))
    )
    name, one, zero = _PRODUCTS[out.dtype]
    gemm = _routine(name, _size(left, right) < _BRIEF_PRODUCT)
    head = right_form, left_form, columns, rows, inner
    for a, b, c in zip(*(_addresses(stack, out.shape[:-2]) for stack in (left, right, out))):
        gemm(*head, one, b, right_by, a, left_by, zero, c, out_by)
    return out


def matmul(left: np.ndarray, right: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """`left @ right`, for matrices or stacks of them."""
    if not (
        _BORROWS
        and min(left.ndim, right.ndim) >= 2
        and _size(left, right) >= _SMALLEST_PRODUCT
        and left.shape[-1] == right.shape[-2]
        and left.dtype == right.dtype
        and left.dtype in _PRODUCTS
    ):
        return np.matmul(left, right, out=out)
    batch = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    shape = (*batch, left.shape[-2], right.shape[-1])
    if out is None:
        return _borrowed_product(left, right, np.empty(shape, left.dtype))
    is_apart = not (np.may_share_memory(out, left) or np.may_share_memory(out, right))
    if is_apart and out.shape == shape and out.dtype == left.dtype and _row_step(out):
        return _borrowed_product(left, right, out)
    out[...] = _borrowed_product(left, right, np.empty(shape, left.dtype))
    return out


def cholesky_factors(matrices: np.ndarray) -> np.ndarray:
    """As `np.linalg.cholesky`."""
    size = matrices.shape[-1]
    if not _BORROWS or size < _SMALLEST_FACTOR or matrices.shape[-2] != size:
        return np.linalg.cholesky(matrices)
    factors = np.ascontiguousarray(np.tril(matrices), np.float64)
    dpotrf, side, fault = _routine("dpotrf"), _integer(size), _INTEGER(0)
    for address in _addresses(factors, factors.shape[:-2]):
        dpotrf(b"U", side, address, side, ctypes.byref(fault))
        if fault.value:
            raise np.linalg.LinAlgError("Matrix is not positive definite")
    return factors
