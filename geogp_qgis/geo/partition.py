"""Divides an outline among zones, with no gaps, overlaps or small patches."""

from __future__ import annotations

import heapq
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ..runtime.job import checkpoint
from .shapes import as_one, parts_of, rings_of


class Partition(NamedTuple):
    """A multipolygon for each zone, which may be empty.

    `reassigned` is the area that went to another zone, and `stranded` counts the patches that are
    too small still, for want of a neighbour.
    """

    zones: list[Any]
    reassigned: float
    stranded: int


def _faces(outline: Any, regions: list[list[Any]]) -> tuple[list[Any], list[int]]:
    """The pieces into which all the borders cut the outline, and in how many regions each lies."""
    from shapely.ops import polygonize, unary_union
    from shapely.prepared import prep

    borders = [polygon.boundary for region in (parts_of(outline), *regions) for polygon in region]
    inside, *tests = (prep(as_one(shapes)) for shapes in ([outline], *regions))
    faces, labels = [], []
    for face in polygonize(unary_union(borders)):
        checkpoint()
        if inside.contains(point := face.representative_point()):
            faces.append(face)
            labels.append(sum(test.contains(point) for test in tests))
    return faces, labels


def _shared_borders(faces: list[Any]) -> list[Counter[int]]:
    """For each face, the length that it shares with each other. They have the same vertices."""
    rings = [(n, ring @ [1, 1j]) for n, face in enumerate(faces) for ring in rings_of(face)]
    ends = np.sort(np.vstack([np.column_stack([ring[:-1], ring[1:]]) for _, ring in rings]), axis=1)
    owners = np.concatenate([np.full(len(ring) - 1, n) for n, ring in rings])
    order = np.lexsort(ends.T)
    ends, owners = ends[order], owners[order]
    twins = np.flatnonzero((ends[1:] == ends[:-1]).all(axis=1))
    lengths = np.abs(ends[twins, 1] - ends[twins, 0])
    shared: list[Any] = [Counter() for _ in faces]
    for one, other, length in zip(owners[twins].tolist(), owners[twins + 1].tolist(), lengths):
        shared[one][other] += length
        shared[other][one] += length
    return shared


class _Patches:
    """Faces that have grown together. A patch is known by one of its faces."""

    def __init__(self, faces: list[Any], labels: list[int], areas: list[float]) -> None:
        self.labels, self.areas, self.borders = labels, list(areas), _shared_borders(faces)
        self.members = {number: [number] for number in range(len(faces))}
        for patch in range(len(faces)):
            if patch in self.members:
                self._take_in_likes(patch)

    def _take_in(self, patch: int, other: int) -> None:
        self.members[patch] += self.members.pop(other)
        self.areas[patch] += self.areas[other]
        for neighbour, length in self.borders[other].items():
            del self.borders[neighbour][other]
            if neighbour != patch:
                self.borders[patch][neighbour] += length
                self.borders[neighbour][patch] += length

    def _take_in_likes(self, patch: int) -> None:
        while likes := [n for n in self.borders[patch] if self.labels[n] == self.labels[patch]]:
            for other in likes:
                self._take_in(patch, other)

    def absorb_below(self, least: float) -> None:
        """The smallest first, each into the neighbour with which it shares most border."""
        queue = sorted((self.areas[patch], patch) for patch in self.members)
        while queue and queue[0][0] < least:
            area, patch = heapq.heappop(queue)
            if patch in self.members and area == self.areas[patch] and self.borders[patch]:
                ((host, _),) = self.borders[patch].most_common(1)
                self._take_in(host, patch)
                self._take_in_likes(host)
                heapq.heappush(queue, (self.areas[host], host))


def partition(outline: Any, regions: list[list[Any]], least: float, area_of: Any) -> Partition:
    """Each region is the polygons of one zone and all later ones; the first zone needs none.

    `least` is the smallest area that a patch may have, as the function `area_of` measures it.
    """
    from shapely.ops import unary_union

    faces, labels = _faces(outline, regions)
    areas = [area_of(face) for face in faces]
    patches = _Patches(faces, labels, areas)
    patches.absorb_below(least)
    final = {face: labels[patch] for patch, faces in patches.members.items() for face in faces}
    zones = [
        as_one([unary_union([faces[face] for face in final if final[face] == zone])])
        for zone in range(len(regions) + 1)
    ]
    return Partition(
        zones,
        sum(areas[face] for face in final if final[face] != labels[face]),
        sum(patches.areas[patch] < least for patch in patches.members),
    )
