"""A baseline: inverse-distance weighting."""

from __future__ import annotations

from ..covariance.covariance import Covariance
from ..engines.data import Engine, PseudoObservations
from ..engines.inverse_distance import InverseDistanceEngine
from ..errors import GeoGPError
from ..inference.problem import Manner
from ..model.model import Model
from ..observations.observations import Observations
from ..options import ModelOptions
from .method import Method, Setting


class InverseDistance(Method):
    name = "idw"
    options = frozenset({"neighbors", "transform"})
    manner = Manner(is_classical=True, has_covariance=False)
    is_joint = False

    def check(self, options: ModelOptions, data: Observations, saved: Model | None) -> None:
        super().check(options, data, saved)
        if saved and not saved.method:
            raise GeoGPError(
                "idw has no use for a saved covariance. Omit the model, or the method."
            )

    def engine(self, covariance: Covariance, data: PseudoObservations, setting: Setting) -> Engine:
        return InverseDistanceEngine(
            data, setting.options.neighbors, setting.source.axes.embedded > 0
        )


METHOD = InverseDistance()
