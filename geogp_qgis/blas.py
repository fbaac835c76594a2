"""Keeps BLAS on one thread while GeoGP's own threads work; the two kinds slow each other."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


def _apply_limit() -> None:
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:  # QGIS for Windows lacks it; the engines keep their products small
        return
    import scipy.linalg  # noqa: F401  SciPy's own BLAS must be loaded to be limited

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
