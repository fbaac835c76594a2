"""Which method runs, whether the options suit it, and its engine."""

from __future__ import annotations

import numpy as np

from .. import limits
from ..covariance.model import Covariance
from ..engines.banded import too_many_points
from ..engines.data import Engine, Observations
from ..engines.exact import ExactEngine
from ..engines.inverse_distance import InverseDistanceEngine
from ..engines.local import LocalEngine
from ..engines.moving import Finder, MovingEngine, Search, finder
from ..engines.patchwork import PatchEngine
from ..errors import GeoGPError
from ..options import DEFAULTS, ModelOptions
from ..runtime import inform
from . import template
from .dataset import Dataset

_ALWAYS_EXACT_POINTS = 300
_EXACT_POINTS = 2000
# Points squared times cells: about a second of matrix products.
_EXACT_WORK = 4e10
_KRIGING_NEIGHBORS = 64
_SUBSET_DRAWS = 200

_ONLY_FOR = {
    "neighbors": ("vecchia", "local", "kriging", "idw"),
    "min_neighbors": ("kriging",),
    "search_radius": ("kriging",),
    "block": ("exact", "vecchia", "kriging", "subset"),
    "unscaled": ("local",),
    "subset_size": ("subset",),
    "subset_rule": ("subset",),
}
_NEIGHBORHOODS = {"kriging": ("nearest", "sectors"), "local": ("nearest", "alc")}


def foreign_options(options: ModelOptions, method: str) -> list[str]:
    """The options that are set, but mean nothing to this method."""
    names = [name for name, methods in _ONLY_FOR.items() if method not in methods]
    if method == "idw":
        names += ["kernel", "nugget", *template.PARAMETERS, "anisotropy", "trend", "mean", "fit_by"]
    if options.neighborhood not in _NEIGHBORHOODS.get(method, ()):
        names.append("neighborhood")
    return [name for name in names if getattr(options, name) != DEFAULTS[name]]


def choose_method(options: ModelOptions, data: Dataset, cells: int) -> str:
    """Resolve `auto`, and refuse what cannot work before any time is spent."""
    method, count = options.method, len(data)
    if data.secondary and method not in ("auto", "kriging"):
        raise GeoGPError("Secondary fields need the method kriging. Choose it, or omit them.")
    if method == "auto":
        is_small = count <= _EXACT_POINTS and count**2 * cells <= _EXACT_WORK
        is_exact = (is_small or count <= _ALWAYS_EXACT_POINTS) and options.neighbors is None
        method = "kriging" if data.secondary else "exact" if is_exact else "vecchia"
    for name in foreign_options(options, method):
        users = " or ".join(
            _NEIGHBORHOODS if name == "neighborhood" else _ONLY_FOR.get(name, ["auto"])
        )
        raise GeoGPError(
            f"{name} = {getattr(options, name)} does not apply to the method {method}. Omit it, or "
            f"choose the method {users}."
        )
    if method == "exact" and count > limits.MAX_DENSE_POINTS and not _may_be_sparse(options, count):
        raise too_many_points(count)
    if options.min_neighbors > (options.neighbors or options.min_neighbors):
        raise GeoGPError("min_neighbors is more than neighbors. Lower it.")
    if method == "idw" and (data.censored.any() or data.covariate_names or data.axes.extra):
        raise GeoGPError(
            "idw cannot use non-detects, covariates or extra inputs. Choose another method."
        )
    return method


def _may_be_sparse(options: ModelOptions, count: int) -> bool:
    kernel = template.named_kernel(options)
    is_compact = kernel is not None and any(part.is_compact for part in kernel.structures)
    return count <= limits.MAX_SPARSE_POINTS and (
        is_compact or bool(getattr(options, "model", None))
    )


def subset_rows(values: np.ndarray, options: ModelOptions) -> np.ndarray:
    """The subset GP's samples: random, or the draw least divergent from all the data."""
    rng, size = np.random.default_rng(options.seed), min(options.subset_size, len(values))
    edges = np.unique(np.quantile(values, np.linspace(0, 1, 33)[1:-1]))
    classes = np.searchsorted(edges, values)
    whole = np.bincount(classes) / len(values)

    def divergence(rows: np.ndarray) -> float:
        part = np.bincount(classes[rows], minlength=len(whole)) / size
        return float(part[part > 0] @ np.log(part[part > 0] / whole[part > 0]))

    draws = _SUBSET_DRAWS if options.subset_rule == "matched" else 1
    return np.sort(
        min((rng.choice(len(values), size, replace=False) for _ in range(draws)), key=divergence)
    )


def build_engine(
    method: str,
    covariance: Covariance,
    data: Observations,
    source: Dataset,
    options: ModelOptions,
    for_raster: bool,
) -> Engine:
    smooth_trend = not source.covariate_names
    if method == "vecchia":
        return PatchEngine(covariance, data, options.neighbors, smooth_trend)
    if method == "local":
        use_alc = options.neighborhood != "nearest"
        return LocalEngine(covariance, data, options.neighbors, use_alc, for_raster, smooth_trend)
    if method == "idw":
        return InverseDistanceEngine(data, options.neighbors)
    is_global = len(data.points) <= _EXACT_POINTS and not (
        options.neighbors or options.search_radius
    )
    if method != "kriging" or is_global:
        return ExactEngine(covariance, data)
    return MovingEngine(
        covariance, data, _finder(covariance, data, source, options), options.min_neighbors
    )


def _finder(
    covariance: Covariance, data: Observations, source: Dataset, options: ModelOptions
) -> Finder:
    """In cokriging, each variable has its own search, or the densest would crowd out the rest."""
    is_3d = source.axes.spatial == 3 and not source.axes.on_sphere
    sectors = options.neighborhood == "sectors" or (is_3d and options.neighborhood == "auto")
    count = options.neighbors or max(_KRIGING_NEIGHBORS, options.min_neighbors)
    search = Search(count, options.search_radius, sectors)
    inform(
        f"Kriging uses up to {count} {'sector' if sectors else 'nearest'} neighbors for each place."
    )
    edges = np.cumsum([0, len(source), *map(len, source.secondary)])
    finders = [
        finder(data.points[start:end], covariance.kernel.scaling(), search, source.axes.spatial)
        for start, end in zip(edges, edges[1:])
    ]

    def find(targets: np.ndarray, extra: int) -> np.ndarray:
        primary, *others = (own(targets, extra * (own is finders[0])) for own in finders)
        shifted = [
            np.where(found < 0, -1, found + start) for found, start in zip(others, edges[1:])
        ]
        return np.hstack([primary, *shifted])

    return find if source.secondary else finders[0]
