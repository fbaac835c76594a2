"""The Vecchia approximation, predicted in blended patches."""

from __future__ import annotations

from ..covariance.covariance import Covariance
from ..engines.data import Engine, Observations
from ..engines.patch_prediction import PatchEngine
from .method import Method, Setting


class Vecchia(Method):
    name = "vecchia"
    options = Method.options | {"neighbors"}

    def engine(self, covariance: Covariance, data: Observations, setting: Setting) -> Engine:
        is_smooth = not setting.source.covariate_names
        return PatchEngine(covariance, data, setting.options.neighbors, is_smooth)


METHOD = Vecchia()
