import inspect

import pytest
from fields import survey
from layers import frame
from remembering import remembered_fit

from geogp_qgis.cli.main import run


@pytest.fixture(autouse=True)
def shared_fits(request, monkeypatch):
    """Not for a test that patches the library, since that may change the fit."""
    patches = "monkeypatch" in inspect.signature(request.function).parameters
    if not (patches or request.node.get_closest_marker("as_shipped")):
        monkeypatch.setattr("geogp_qgis.methods.method.fit_model", remembered_fit)


@pytest.fixture
def samples():
    return frame(*survey())


@pytest.fixture
def geogp(capsys):
    """Runs the command in this process, and gives its status, output and log."""

    def call(*words):
        status = run([str(word) for word in words])
        return (status, *capsys.readouterr())

    return call
