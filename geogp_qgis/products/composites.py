"""The composites of a set of holes as a table, and the holes as 3-D lines."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..drillholes.compositing import Composites, Intervals, composited
from ..drillholes.holes import Holes
from ..errors import GeoGPError
from ..io.writing.point_output import joined
from ..io.writing.shape_output import Shapes
from ..observations.observations import SIGNS
from ..runtime import limits
from ..runtime.job import advance, inform, warn

_MATTERS = 0.05  # of a mean grade
_STEPS = 8  # along a trace, from one station to the next


def _all(holes: Holes, length: float | None, as_zero: bool) -> dict[int, Composites]:
    found = {}
    for hole, assays in holes.assays.items():
        found[hole] = composited(assays, holes.logs.get(hole), holes.ends[hole], length, as_zero)
        advance(len(found) / len(holes.assays))
    return found


def _counts_as_zero(holes: Holes) -> bool:
    plain, choice = _all(holes, None, False), holes.options.unsampled
    if not any(len(own.sampled) for own in plain.values()):
        raise GeoGPError("No hole that has a collar has an assay. Check the holes' names.")
    sampled = sum(own.sampled.sum(axis=0) for own in plain.values())
    metal = sum(np.nansum(own.sampled * own.intervals.values, axis=0) for own in plain.values())
    drilled = holes.ends[list(plain)].sum()
    for name, length, amount in zip(holes.fields, np.ravel(sampled), np.ravel(metal)):
        share = 1 - length / drilled
        if share < 1e-9:
            continue
        facts = (
            f"{share:.0%} of the holes' length has no assay of '{name}'. Its mean is "
            f"{amount / max(length, 1e-300):.3g} without that, and {amount / drilled:.3g} with it "
            "as zero."
        )
        if choice == "ask" and share > _MATTERS:
            raise GeoGPError(
                f"{facts} Set the option unsampled: zero if it was left for being barren, or skip "
                "if nothing is known of it."
            )
        inform(f"{facts} It {'counts as zero' if choice == 'zero' else 'is skipped'}.")
    return choice == "zero"


def _column(values: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Text such as <0.05 where there are non-detects, which every other job reads as such."""
    if not sides.any():
        return np.array([float(f"{value:.12g}") for value in values])
    texts = (f"{SIGNS[s]}{v:.12g}" if v == v else None for v, s in zip(values, sides.tolist()))
    return np.array(list(texts), dtype=object)


def _table(holes: Holes, parts: dict[int, Intervals]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The columns that say where the intervals are, and those of their values."""
    tops, bottoms, values, sides = map(np.concatenate, zip(*parts.values()))
    counts = [len(own.tops) for own in parts.values()]
    names = np.array(holes.collars.names, dtype=object)[list(parts)].repeat(counts)
    fields = {name: _column(values[:, n], sides[:, n]) for n, name in enumerate(holes.fields)}
    return {"hole": names, "from": tops, "to": bottoms}, fields


def composite_table(holes: Holes) -> dict[str, np.ndarray]:
    length = holes.options.length
    if length and holes.ends.sum() / length > limits.MAX_POINTS:
        raise GeoGPError(
            f"A length of {length:g} would give too many composites. Give a longer one."
        )
    found = _all(holes, length, _counts_as_zero(holes))
    place, fields = _table(holes, {hole: own.intervals for hole, own in found.items()})
    sampled = np.concatenate([own.sampled for own in found.values()]).round(9)
    middles = {hole: np.mean(own.intervals[:2], axis=0) for hole, own in found.items()}
    place |= {"length": sampled.max(axis=1), **dict(zip("xyz", holes.places(middles).T))}
    if np.ptp(sampled, axis=1).any():
        fields |= {f"{name}_length": own for name, own in zip(holes.fields, sampled.T)}
    if holes.domain:
        codes = np.concatenate([own.domains for own in found.values()])
        fields[holes.domain] = np.array([*holes.domains, None], dtype=object)[codes]
        if count := int((codes < 0).sum()):
            warn(f"{count:,} composites lie where no '{holes.domain}' is logged, and have none.")
    if length and (count := int((place["length"] < length / 2).sum())):
        inform(
            f"{count:,} composites are under half the length. They are kept, so that no metal is "
            "lost; the option where leaves them out of an estimate."
        )
    return {**place, **joined(fields, place)}


def _lines(holes: Holes, depths: dict[int, np.ndarray], counts: Any) -> list[Any]:
    from shapely.geometry import LineString

    return list(map(LineString, np.split(holes.places(depths), np.cumsum(counts)[:-1])))


def trace_lines(holes: Holes) -> Shapes:
    depths, ends = {}, []
    for hole, trace in enumerate(holes.traces):
        ends.append(holes.ends[hole] or trace.depths[-1])
        knots = np.append(trace.depths[trace.depths < ends[-1]], ends[-1])
        steps = np.linspace(knots[:-1], knots[1:], _STEPS).ravel()
        depths[hole] = np.unique(steps) if len(steps) else np.zeros(2)
    lines = _lines(holes, depths, [len(own) for own in depths.values()])
    return Shapes(lines, {"hole": holes.collars.names, "depth": ends}, holes.collars.crs)


def sample_lines(holes: Holes) -> Shapes:
    """The assays as they were taken."""
    parts = {n: own.take(np.isfinite(own.values).any(axis=1)) for n, own in holes.assays.items()}
    place, fields = _table(holes, parts)
    depths = {hole: np.column_stack(own[:2]).ravel() for hole, own in parts.items()}
    lines = _lines(holes, depths, np.full(len(place["hole"]), 2))
    return Shapes(lines, {**place, **joined(fields, place)}, holes.collars.crs)
