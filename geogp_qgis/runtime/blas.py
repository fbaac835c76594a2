"""Keeps BLAS on one thread while GeoGP's own threads work; the two kinds slow each other."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from itertools import islice, product
from pathlib import Path
from typing import Any

_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


def _openblas() -> Iterator[tuple[Any, Any]]:
    """Functions that get and set the thread count, if the BLAS in use is OpenBLAS."""
    from .algebra import numpy_has_blas

    extension = "numpy.linalg._umath_linalg" if numpy_has_blas() else "scipy.linalg.cython_blas"
    user = Path(str(import_module(extension).__file__))
    # On Windows a symbol is found only in the library itself; elsewhere, also through its users.
    package = user.parent.parent
    files = [
        user,
        *package.parent.glob(f"{package.name}.libs/*openblas*.dll"),
        *package.glob(".libs/*openblas*.dll"),
    ]
    for file, prefix, suffix in product(files, ("scipy_", ""), ("64_", "")):
        with suppress(OSError, AttributeError):  # not this library, or not this spelling
            library = ctypes.CDLL(str(file))
            get, put = (
                getattr(library, f"{prefix}openblas_{verb}_num_threads{suffix}")
                for verb in ("get", "set")
            )
            yield get, put


def _apply_limit() -> None:
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:  # most builds of QGIS lack it, and would predict three times slower
        for get, put in islice(_openblas(), 1):
            _limit.callback(put, get())
            put(1)
    else:
        import scipy.linalg  # noqa: F401  its own BLAS must be loaded to be limited

        _limit.enter_context(threadpool_limits(1, user_api="blas"))


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold the limit. It is counted, so the last of several jobs restores the old setting."""
    global _holders
    with _lock:
        if _holders == 0:
            _apply_limit()
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()
