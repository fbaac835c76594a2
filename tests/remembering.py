"""Many tests of files and options fit the same model to the same samples. One fit serves all."""

import hashlib
import pickle
from dataclasses import fields, replace

from geogp_qgis.inference.fit import fit_model
from geogp_qgis.options import model_options
from geogp_qgis.runtime import job
from geogp_qgis.runtime.wording import called

_FITS = {}


def _content(data):
    plain = (getattr(data, item.name) for item in fields(data) if item.name != "secondary")
    return [*plain, *map(_content, data.secondary)]


def remembered_fit(data, options, manner, transform=None):
    """As `fit_model`, with its notes. A job that can be cancelled or spread fits anew."""
    caller = job._current().job
    if caller.cancel or caller.cluster or caller.threads:
        return fit_model(data, options, manner, transform)
    settings = model_options(options), sorted(options.spelled_out), manner, transform
    settings += (called("minimum"),)  # the notes are in the front end's words
    key = hashlib.sha256(pickle.dumps([_content(data), settings])).digest()
    if key not in _FITS:
        alone = job.Job(log=lambda _: None)
        try:
            with job._entered(job._Scope(alone)):
                _FITS[key] = fit_model(data, options, manner, transform), alone.notes
        except Exception:
            return fit_model(data, options, manner, transform)  # for the notes before its error
    model, notes = _FITS[key]
    for note in notes:
        job.record(note)
    return replace(model)
