"""Tables for the tests of the readers."""

from contextlib import contextmanager

import numpy as np

from geogp_qgis.io.reading.numbers import read_numbers
from geogp_qgis.io.reading.sources import read_points
from geogp_qgis.options import Options
from geogp_qgis.runtime.job import Job, running


@contextmanager
def logged():
    """Gives a function for the log so far. Warnings begin with `Warning:`."""
    with running(Job(log=lambda _: None)) as job:
        yield lambda: "\n".join("Warning: " * warns + text for text, warns in job.notes)


def samples_in(path, field="v", **options):
    """Rows of x, y and the field."""
    layer = read_points(path, [field], Options(**options))
    values = read_numbers(layer.column(field), field, options.get("decimal", "auto"), layer.decimal)
    return np.column_stack([layer.coordinates[:, :2], values.values])


def column(*cells):
    return np.array(cells, dtype=object)
