import gc

import pytest

from geogp_qgis.runtime.blas import single_threaded_blas


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """Tests run side by side, and BLAS threads on busy cores are many times slower."""
    with single_threaded_blas():
        yield


def pytest_collection_finish():
    """The collector would walk all the modules and collected tests again and again."""
    gc.freeze()
