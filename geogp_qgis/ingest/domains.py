"""Domains, between which grades do not carry: that of each sample, and that of any place."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Callable

import numpy as np

from ..errors import GeoGPError
from ..geo.masks import Area, valid_parts
from ..io.reading.labels import class_labels, text_labels, warn_of_lookalikes
from ..io.reading.sources import read_polygons
from ..io.reading.wireframes import read_wireframes
from ..methods import choose_method
from ..observations.observations import Observations
from ..observations.supports import Support
from ..options import Options
from ..runtime import limits
from ..runtime.job import inform, stage, warn
from ..validation.class_holdout import checked_classifier
from .class_covariates import check_class_count
from .samples import Samples

ALL = "all"
# Which of some places, in the samples' own coordinates and elevations, lie within.
Outline = Callable[[np.ndarray], np.ndarray]


def _in_plan(area: Area, places: np.ndarray) -> np.ndarray:
    return area.contains(places[:, :2], None)


def _polygons(samples: Samples) -> dict[str, Outline]:
    layer, field = read_polygons(samples.options.domain_polygons), samples.options.domain or ""
    samples.space.note_crs(layer.name, layer.crs)
    named = [own for name, own in layer.columns.items() if name.casefold() == field.casefold()]
    labels = layer.labels or [str(number + 1) for number in range(len(layer.geometries))]
    names, codes, _ = text_labels(named[0] if named else np.array(labels, dtype=object))
    if (codes < 0).any():
        raise GeoGPError(f"Some polygons of {layer.name} have no name. Give each its domain's.")
    parts, outlines = valid_parts(layer), dict[str, Outline]()
    for code, name in enumerate(names):
        if own := [part for row in np.flatnonzero(codes == code) for part in parts[row]]:
            outlines[name] = partial(_in_plan, Area(own, layer.crs, samples.space))
    return outlines


def _outlines(samples: Samples) -> dict[str, Outline]:
    options = samples.options
    if options.domain_polygons is not None:
        return _polygons(samples)
    if not samples.z:
        options.refuse(["wireframe"], "to samples in 2-D", "give domain polygons")
    solids = [solid for source in options.wireframe for solid in read_wireframes(source)]
    if len({solid.name for solid in solids}) < len(solids):
        raise GeoGPError("Two wireframes have the same name. Rename one of the files.")
    return {solid.name: solid.contains for solid in solids}


class Domains:
    """`codes` has each sample's position among the `names`, or -1. So has what `at` gives."""

    def __init__(self, samples: Samples) -> None:
        self._samples, options = samples, samples.options
        self._outlines = _outlines(samples)
        self.names, self.codes = [ALL], np.zeros(len(samples.plain), dtype=int)
        self.are_given = bool(options.domain or self._outlines)
        if options.domain:
            self._from_field(options.domain)
        elif self._outlines:
            self.names = list(self._outlines)
            self.codes = self._within(samples.plain.points, "samples")
        if self.are_given and ALL in self.names:
            raise GeoGPError(f"A domain is called '{ALL}', as the totals are. Rename it.")
        if (self.codes < 0).all():
            raise GeoGPError("No sample lies in a domain. Check their coordinates and units.")
        if count := int((self.codes < 0).sum()):
            warn(f"{count:,} of {len(self.codes):,} samples are in no domain, and are not used.")

    def _from_field(self, field: str) -> None:
        samples = self._samples
        column = samples.layer.column(field)[samples.origins.rows]
        self.names, self.codes, _ = class_labels(column, field, samples.options.missing)
        counts = np.bincount(self.codes[self.codes >= 0])
        check_class_count(f"'{field}'", counts, limits.MAX_CLASSES, "Choose a field of domains.")
        warn_of_lookalikes(f"'{field}'", self.names, "domains")
        if unknown := [name for name in self._outlines if name not in self.names]:
            raise GeoGPError(
                f"No sample has '{unknown[0]}' in '{field}', which holds {', '.join(self.names)}. "
                "Name each wireframe or polygon as its domain, or omit the option domain."
            )

    def _within(self, points: np.ndarray, what: str) -> np.ndarray:
        samples, codes, shared = self._samples, np.full(len(points), -1), 0
        plan = samples.space.unproject(points[:, :2], None)
        places = np.column_stack([plan, points[:, 2 : samples.axes.spatial] / samples.z_scale])
        for name, contains in self._outlines.items():
            inside = contains(places)
            shared += int((inside & (codes >= 0)).sum())
            codes[inside & (codes < 0)] = self.names.index(name)
        if shared:
            warn(f"{shared:,} {what} lie in two domains. Each is given to the first.")
        return codes

    def _likeliest(self, points: np.ndarray) -> np.ndarray:
        plain, rows, options = self._samples.plain, self.codes >= 0, self._samples.options
        spatial, settings = plain.axes.spatial, Options(seed=options.seed)
        axes = plain.without_barriers().axes
        data = Observations.plain(plain.points[rows, :spatial], self.codes[rows] * 1.0, axes)
        data = replace(data, classes=tuple(self.names), name=str(options.domain))
        with stage(0.0, 0.7, "Finding the domains"):
            method = choose_method(settings, data, len(points))
            classifier = checked_classifier(data, settings, method, None)
        with stage(0.7, 1.0):
            found = classifier.probabilities(Support(points, points[:, :0])).argmax(axis=0)
        warn(
            f"Each block has its likeliest '{options.domain}'. The intervals take those borders as "
            "known, so the tonnage of each domain is less sure than they say."
        )
        return found

    def at(self, points: np.ndarray) -> np.ndarray:
        if self._outlines:
            inform("A block belongs to the domain in which its centre lies.")
            return self._within(points, "blocks")
        return self._likeliest(points) if len(self.names) > 1 else np.zeros(len(points), int)
