"""Parameters that are fitted anew round each target."""

from __future__ import annotations

from ..covariance.covariance import Covariance
from ..engines.data import Engine, PseudoObservations
from ..engines.local import LocalEngine
from ..errors import GeoGPError
from ..inference.problem import Manner
from ..model.model import Model
from ..observations.observations import Observations
from ..options import ModelOptions
from .method import COVARIANCE_OPTIONS, Method, Setting


class Local(Method):
    name = "local"
    options = COVARIANCE_OPTIONS | {"neighbors", "unscaled"}
    neighborhoods = ("nearest", "alc")
    manner = Manner(is_local=True)
    is_joint = False

    def check(self, options: ModelOptions, data: Observations, saved: Model | None) -> None:
        if data.errors is not None:
            raise GeoGPError(
                "local fits the noise anew at each place, so it cannot take known errors. Omit "
                "error, or choose the method auto."
            )

    def chunk(self, targets: int) -> int:
        return 256

    def engine(self, covariance: Covariance, data: PseudoObservations, setting: Setting) -> Engine:
        source, options, for_raster = setting
        use_alc, is_smooth = options.neighborhood != "nearest", not source.covariate_names
        return LocalEngine(
            covariance, data, options.neighbors, use_alc, for_raster, is_smooth, source.guides
        )


METHOD = Local()
