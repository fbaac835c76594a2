import gc

import pytest
from economy import economise

from geogp_qgis.runtime.blas import single_threaded_blas


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """Tests run side by side, and BLAS threads on busy cores are many times slower."""
    with single_threaded_blas():
        yield


def pytest_collection_finish():
    """The collector would walk all the modules and collected tests again and again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def economy(request, monkeypatch):
    """Unless `as_shipped`: coarser default grids, one thread by default, and no rendered plots."""
    if not request.node.get_closest_marker("as_shipped"):
        economise(monkeypatch.setattr, not request.node.get_closest_marker("without_plots"))
