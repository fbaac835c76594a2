"""Classical kriging and cokriging, with all the samples or in a moving neighbourhood."""

from __future__ import annotations

import numpy as np

from ..covariance.covariance import Covariance
from ..engines.data import Engine, PseudoObservations
from ..engines.exact import ExactEngine
from ..engines.moving import Finder, MovingEngine, Search
from ..errors import GeoGPError
from ..inference.problem import Manner
from ..model.model import Model
from ..observations.observations import Observations
from ..options import ModelOptions
from ..runtime.job import inform
from .method import EXACT_POINTS, Method, Setting

_NEIGHBORS = 64
_SEARCH = ("neighbors", "min_neighbors", "search_radius")


class Kriging(Method):
    name = "kriging"
    options = Method.options | set(_SEARCH)
    neighborhoods = ("nearest", "sectors")
    manner = Manner(is_classical=True)

    def check(self, options: ModelOptions, data: Observations, saved: Model | None) -> None:
        super().check(options, data, saved)
        if options.min_neighbors > (options.neighbors or options.min_neighbors):
            raise GeoGPError("The option min_neighbors is more than neighbors. Lower it.")

    def engine(self, covariance: Covariance, data: PseudoObservations, setting: Setting) -> Engine:
        source, options, _ = setting
        is_asked = any(map(options.is_changed, (*_SEARCH, "neighborhood")))
        if len(data.points) <= EXACT_POINTS and not is_asked:
            return ExactEngine(covariance, data)
        is_3d = source.axes.spatial == 3 and not source.axes.on_sphere
        sectors = options.neighborhood == "sectors" or (is_3d and options.neighborhood == "auto")
        count = options.neighbors or max(_NEIGHBORS, options.min_neighbors)
        kind = "sector" if sectors else "nearest"
        inform(f"Kriging uses up to {count} {kind} neighbors for each place.")
        search, scaling = Search(count, options.search_radius, sectors), covariance.kernel.scaling()
        # Each variable has its own search, or the densest would crowd out the rest.
        edges = np.cumsum([0, len(source), *map(len, source.secondary)])
        finders = [
            Finder(data.points, slice(start, end), scaling, search, source.axes)
            for start, end in zip(edges, edges[1:])
        ]
        return MovingEngine(covariance, data, finders, options.min_neighbors)


METHOD = Kriging()
