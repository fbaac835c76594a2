"""One solve with all the samples."""

from __future__ import annotations

from .. import limits
from ..covariance.covariance import Covariance
from ..engines.banded import too_many_points
from ..engines.data import Engine, Observations
from ..engines.exact import ExactEngine
from ..fitting import template
from ..fitting.problem import Manner
from ..model.dataset import Dataset
from ..model.model import Model
from ..options import ModelOptions
from .method import Method, Setting
from .vecchia import Vecchia

_PREVIEW_POINTS = 500


class Exact(Method):
    name = "exact"
    manner = Manner(is_exact=True)

    def check(self, options: ModelOptions, data: Dataset, saved: Model | None) -> None:
        kernel = saved.kernel if saved else template.named_kernel(options)
        is_compact = kernel is not None and any(part.is_compact for part in kernel.structures)
        if len(data) > (limits.MAX_SPARSE_POINTS if is_compact else limits.MAX_DENSE_POINTS):
            raise too_many_points(len(data))

    def for_previews(self, data: Dataset) -> Method:
        return Vecchia() if len(data) > _PREVIEW_POINTS else self

    def engine(self, covariance: Covariance, data: Observations, setting: Setting) -> Engine:
        return ExactEngine(covariance, data)


METHOD = Exact()
