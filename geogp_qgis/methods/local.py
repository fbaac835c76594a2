"""Parameters that are fitted anew round each target."""

from __future__ import annotations

from ..covariance.covariance import Covariance
from ..engines.data import Engine, Observations
from ..engines.local import LocalEngine
from .method import COVARIANCE_OPTIONS, Method, Setting


class Local(Method):
    name = "local"
    options = COVARIANCE_OPTIONS | {"neighbors", "unscaled"}
    neighborhoods = ("nearest", "alc")
    is_joint = False
    has_local_parameters = True

    def chunk(self, targets: int) -> int:
        return 256

    def engine(self, covariance: Covariance, data: Observations, setting: Setting) -> Engine:
        source, options, for_raster = setting
        use_alc, is_smooth = options.neighborhood != "nearest", not source.covariate_names
        return LocalEngine(covariance, data, options.neighbors, use_alc, for_raster, is_smooth)


METHOD = Local()
