import sys
import threading

import pytest

from geogp_qgis import Cancelled
from geogp_qgis.runtime import blas, job


def test_results_come_in_order_and_errors_stop_the_rest():
    started = []

    def work(number):
        started.append(number)
        return 1 / (number - 5)

    with job.running(job.Job(threads=3)):
        assert job.parallel_list(work, range(5)) == [1 / (n - 5) for n in range(5)]
        with pytest.raises(ZeroDivisionError):
            job.parallel_list(work, range(1000))
    assert max(started) < 20


def test_a_native_call_does_not_hold_up_a_cancel():
    inside, release = threading.Event(), threading.Event()
    with job.running(job.Job(cancel=inside.is_set)), pytest.raises(Cancelled):
        job.in_background(lambda: (inside.set(), release.wait()))
    release.set()


def test_only_a_call_on_many_rows_leaves_the_thread_that_hears_a_cancel():
    thread_of = job.long_on_many_rows(lambda rows, more: (threading.get_ident(), more))
    assert thread_of(range(job.LONG_ROWS - 1), 1) == (threading.get_ident(), 1)
    thread, more = thread_of(range(job.LONG_ROWS), 2)
    assert thread != threading.get_ident() and more == 2


def test_blas_is_limited_and_restored_without_threadpoolctl(monkeypatch):
    switch = next(blas._openblas(), None)
    if switch is None:
        pytest.skip("this NumPy does not use OpenBLAS")
    get, put = switch
    monkeypatch.setitem(sys.modules, "threadpoolctl", None)
    monkeypatch.setattr(blas, "_holders", 0)
    monkeypatch.setattr(blas, "_limit", blas.ExitStack())
    put(2)
    with blas.single_threaded_blas():
        with blas.single_threaded_blas():
            assert get() == 1
        assert get() == 1
    assert get() == 2
    put(1)
