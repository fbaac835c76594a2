"""Parameters that are fitted anew round each target."""

from __future__ import annotations

from ..covariance.covariance import Covariance
from ..engines.data import Engine, PseudoObservations
from ..engines.local import LocalEngine
from ..inference.problem import Manner
from .method import Method, Setting


class Local(Method):
    name = "local"
    options = Method.options | {"neighbors", "unscaled"}
    neighborhoods = ("nearest", "alc")
    manner = Manner(is_local=True)
    is_joint = False

    def chunk(self, targets: int) -> int:
        return 256

    def engine(self, covariance: Covariance, data: PseudoObservations, setting: Setting) -> Engine:
        source, options, for_raster = setting
        use_alc, is_smooth = options.neighborhood != "nearest", not source.covariate_names
        return LocalEngine(
            covariance, data, options.neighbors, use_alc, for_raster, is_smooth, source.guides
        )


METHOD = Local()
