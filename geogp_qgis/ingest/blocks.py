"""The blocks of a deposit: those near the holes, under the ground, and in a domain."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..drillholes.columns import HOLE_NAMES, column_for
from ..engines.linalg import slices
from ..engines.ordering import build_tree
from ..engines.places import number_places
from ..errors import GeoGPError
from ..geo.block_grid import BlockGrid
from ..geo.crs import to_wkt
from ..geo.grid import Bounds
from ..geo.layers import PointLayer
from ..geo.masks import Area
from ..io.reading.labels import text_labels
from ..io.reading.sources import read_polygons
from ..observations.boxes import block_sides
from ..observations.supports import Support
from ..runtime import limits
from ..runtime.job import checkpoint, inform, stage, warn
from .covariate_rasters import RasterCovariate, Spots
from .domains import Domains
from .samples import Samples

_AT_ONCE = 200_000
_BEFORE_CLIPPING = 5  # times the limit: so many are not even looked at


def hole_numbers(samples: Samples) -> np.ndarray:
    """Without a column that names the holes, samples over one another are one."""
    layer = samples.layer
    name = samples.options.group or column_for("hole", list(layer.columns), layer.name, HOLE_NAMES)
    stacks = number_places(samples.plain.points[:, :2])
    if name is None:
        return stacks
    inform(f"'{layer.named(name)}' tells the holes apart.")
    codes = text_labels(layer.column(name)[samples.origins.rows]).codes
    return np.unique(np.where(codes < 0, -1 - stacks, codes), return_inverse=True)[1]


def _reach(points: np.ndarray, holes: np.ndarray) -> float:
    """Within it, nine holes in ten have four others."""
    middles = np.column_stack([np.bincount(holes, own) for own in points.T[:2]])
    middles = np.unique(middles / np.bincount(holes)[:, None], axis=0)
    if len(middles) < 2:
        raise GeoGPError("One hole tells nothing of the ground beside it. Give several.")
    distances = build_tree(middles).query(middles, [min(5, len(middles))])[0]
    return float(f"{np.quantile(distances, 0.9):.2g}")


class Blocks(NamedTuple):
    """Each has its `indices` in the grid, the code of its domain, and a distance to the samples."""

    grid: BlockGrid
    indices: np.ndarray
    domains: np.ndarray
    distances: np.ndarray
    centres: Support

    def take(self, rows: np.ndarray) -> Blocks:
        arrays = self.indices[rows], self.domains[rows], self.distances[rows]
        return Blocks(self.grid, *arrays, self.centres.take(rows))


def _check_count(count: float, allowance: int = 1) -> None:
    if count > allowance * limits.MAX_BLOCKS:
        raise GeoGPError(
            f"The model would have about {count:,.0f} blocks, and the limit is "
            f"{limits.MAX_BLOCKS:,}. Choose larger blocks, or a smaller extent."
        )
    if not count:
        raise GeoGPError(
            "No block has its centre among the samples, under the ground and in a domain. Check "
            "the blocks' size, and any extent, mask, topography and domains."
        )


class BlockLayout:
    def __init__(self, samples: Samples, holes: np.ndarray) -> None:
        self._samples, options, points = samples, samples.options, samples.plain.points
        self._sides = np.array(block_sides(options.block or 0.0, samples.axes), dtype=float)
        self._reach = options.mask_distance or _reach(points, holes)
        self._areas = [self._extent()] if options.extent else []
        grid = BlockGrid(self._sides, options.block_azimuth, np.zeros(len(self._sides)))
        self._span = points
        if self._areas:
            plan = samples.space.project(self._areas[0].outline(None), None)
            self._span = np.hstack([plan, plan[:, : points.shape[1] - 2] * 0 + points[:, -1].min()])
            corner = grid.position(plan).min(axis=0) * self._sides[:2]
            grid = replace(grid, origin=np.append(corner, grid.origin[2:]))
        self.grid = grid.starting_before(self._span)
        if options.mask is not None:
            self._areas.append(Area.of(read_polygons(options.mask, is_mask=True), samples.space))

    def _extent(self) -> Area:
        from shapely.geometry import box

        options, space = self._samples.options, self._samples.space
        if len(options.extent) != 4 or min(Bounds(*options.extent).sides) <= 0:
            raise GeoGPError("The extent has no area. Give XMIN YMIN XMAX YMAX, in that order.")
        crs = space.working if options.extent_crs is None else to_wkt(options.extent_crs)
        return Area([box(*options.extent)], crs, space)

    def _benches(self, shape: np.ndarray) -> np.ndarray:
        """(2, columns): the first and the last between the deepest and highest samples near."""
        positions = self.grid.position(self._samples.plain.points)
        if positions.shape[1] < 3:
            return np.zeros((2, shape.prod()))
        cells, ends = tuple(positions[:, :2].astype(int).clip(0, shape - 1).T), []
        size = np.minimum(2 * np.ceil(self._reach / self._sides[:2]), 2 * shape).astype(int) + 1
        for sign in (-1, 1):
            np.maximum.at(farthest := np.full(shape, -1e300), cells, sign * positions[:, 2])
            ends.append(sign * ndimage.maximum_filter(farthest, size, mode="nearest").ravel())
        return np.array([np.ceil(ends[0] - 0.5), np.floor(ends[1] - 0.5)])

    def _under_ground(self, plan: np.ndarray, highest: np.ndarray) -> np.ndarray:
        samples = self._samples
        if not samples.z:
            samples.options.refuse(["topography"], "to samples in 2-D")
            return highest
        if samples.options.topography is None:
            warn(
                "No topography is given, so the blocks reach up to the highest sample near them. "
                "In hilly ground some may be air: set the option topography."
            )
            return highest
        raster = RasterCovariate(samples.options.topography, samples.space, (), first_band=True)
        ground = raster.at(Spots(samples.space.unproject(plan, None), None))[:, 0] * samples.z_scale
        if count := int(np.isnan(ground).sum()):
            warn(f"{raster.name} has no elevation over {count:,} stacks, which are left out.")
        last = np.floor((ground - self.grid.origin[2]) / self._sides[2] - 0.5)
        return np.minimum(highest, np.nan_to_num(last, nan=-1))

    def _indices(self) -> np.ndarray:
        grid, points = self.grid, self._samples.plain.points
        shape = np.ceil(grid.position(self._span)[:, :2].max(axis=0) - 1e-9).clip(1)
        _check_count(shape.prod(), _BEFORE_CLIPPING)
        columns = np.indices(tuple(shape.astype(int))).reshape(2, -1).T
        plan, tree = grid.point(columns + 0.5), build_tree(points[:, :2])
        kept = np.isfinite(tree.query(plan, distance_upper_bound=self._reach)[0])
        for area in self._areas:
            kept[kept] = area.contains(self._samples.space.unproject(plan[kept], None), None)
        _check_count(kept.sum())
        first, last = self._benches(shape.astype(int))[:, kept]
        counts = (self._under_ground(plan[kept], last) - first + 1).clip(0)
        _check_count(counts.sum(), _BEFORE_CLIPPING)
        counts = counts.astype(int)
        benches = np.arange(counts.sum()) + np.repeat(first + counts - counts.cumsum(), counts)
        indices = np.column_stack([columns[kept].repeat(counts, axis=0), benches.astype(int)])
        return indices[:, : len(self._sides)].astype(np.int32)

    def near_samples(self) -> np.ndarray:
        """Their indices. Too many are refused here, before any other work."""
        indices, tree = self._indices(), build_tree(self._samples.plain.points)
        kept = np.zeros(len(indices), dtype=bool)
        for some in slices(len(indices), _AT_ONCE):
            checkpoint()
            centres = self.grid.point(indices[some] + 0.5)
            kept[some] = np.isfinite(tree.query(centres, distance_upper_bound=self._reach)[0])
        _check_count(kept.sum())
        inform(
            f"Blocks farther than {self._reach:,g} from every sample are left out; the option "
            "mask_distance sets that."
        )
        return indices[kept]

    def blocks(self, indices: np.ndarray, domains: Domains) -> Blocks:
        """Those in a domain. They are not yet embedded, as the samples are not."""
        samples, points = self._samples, self.grid.point(indices + 0.5)
        with stage(0.0, 0.95):
            codes = domains.at(points)
        distances = np.full(len(points), np.inf)
        for code in np.intersect1d(codes, domains.codes[domains.codes >= 0]):
            tree = build_tree(samples.plain.points[domains.codes == code])
            distances[codes == code] = tree.query(points[codes == code])[0]
        is_near = distances <= self._reach
        if count := int((~is_near & (codes >= 0)).sum()):
            inform(f"{count:,} blocks are that far from their own domain's samples, and left out.")
        _check_count(is_near.sum())
        xy = samples.space.unproject(points[:, :2], None)
        covariates = samples.covariates.at(Spots(xy, None, None, tuple(self._sides)))
        is_known = np.isfinite(covariates).all(axis=1)
        if samples.barriers:
            is_near &= samples.barriers.obstacles.are_open(xy, None)
        if count := int((is_near & ~is_known).sum()):
            warn(f"{count:,} blocks have no covariate value, and are left out.")
        _check_count((is_near & is_known).sum())
        found = Blocks(self.grid, indices, codes, distances, Support(points, covariates))
        return found.take(np.flatnonzero(is_near & is_known))


def elevation_field(layer: PointLayer) -> str | None:
    if np.isfinite(layer.coordinates[:, 2]).any() and np.nanstd(layer.coordinates[:, 2]):
        return "geometry"
    return column_for("z", list(layer.columns), layer.name)
