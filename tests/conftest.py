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


@pytest.fixture(autouse=True)
def economy(request, monkeypatch):
    """Default grids are coarser, and plots are built but not rendered, unless `as_shipped`."""
    if request.node.get_closest_marker("as_shipped"):
        return
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    from geogp_qgis.ingest import cells

    monkeypatch.setattr(cells, "_FEWEST_CELLS", 5000)
    monkeypatch.setattr(FigureCanvasAgg, "print_png", lambda _, to, **__: to.write(b"\x89PNG"))
