"""Drillhole tables, and the block model that is made of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .spec import choice, option, positive

_COMPOSITE, _RESOURCE = ("composite",), ("resource",)


@dataclass(frozen=True)
class DepositGroup:
    collar: Any = option(
        None, "table", "Collars", "A row for each hole, with its x, y and elevation.", on=_COMPOSITE
    )
    survey: Any = option(
        None,
        "table",
        "Downhole surveys",
        "The azimuth and dip at depths. If omitted: the collars' own, or else vertical holes.",
        on=_COMPOSITE,
    )
    lithology: Any = option(
        None,
        "table",
        "Lithology",
        "Logged intervals. No composite crosses from one rock to another.",
        on=_COMPOSITE,
    )
    length: float | None = positive(
        "Composite length (depth units)", "If omitted: the assays keep theirs.", on=_COMPOSITE
    )
    unsampled: str = choice(
        "Unsampled core",
        "skip leaves it out, and zero counts it as barren. ask stops if that changes a mean by "
        "over 5%, and otherwise skips.",
        "ask",
        "skip",
        "zero",
        on=_COMPOSITE,
    )
    dip_convention: str = choice(
        "Dip convention",
        "auto takes the sign of three holes in four for down, and otherwise stops.",
        "auto",
        "negative-down",
        "positive-down",
        "from-vertical",
        on=_COMPOSITE,
    )
    depth_unit: str = choice(
        "Depth unit",
        "same takes that in the columns' names, or else that of the ground distances.",
        "same",
        "m",
        "ft",
        "us-ft",
        on=_COMPOSITE,
    )
    length_unit: str = choice(
        "Unit of x and y",
        "For a local grid, which has no CRS to state it.",
        "auto",
        "m",
        "ft",
        "us-ft",
        on=(*_COMPOSITE, *_RESOURCE),
    )
    domain: str | None = option(
        None,
        "field",
        "Domain field",
        "The column of rock types or zones, between which grades do not carry.",
        on=(*_COMPOSITE, *_RESOURCE),
    )
    wireframe: tuple[Any, ...] = option(
        (),
        "mesh",
        "Wireframes",
        "Closed surfaces, as STL or OBJ files or folders of them. Each is a domain, named after "
        "its file.",
        on=_RESOURCE,
    )
    domain_polygons: Any = option(
        None, "polygons", "Domain polygons", "Domains with vertical sides.", on=_RESOURCE
    )
    topography: Any = option(
        None,
        "raster",
        "Topography",
        "A raster of the ground's elevation. No block lies above it.",
        on=_RESOURCE,
    )
    block_azimuth: float = option(
        0.0,
        "number",
        "Block azimuth (degrees)",
        "Turns the block model clockwise about the vertical.",
        low=-360,
        high=360,
        on=_RESOURCE,
    )
    cap: float | None = positive(
        "Cap (units of the values)", "Higher grades are cut down to this.", on=_RESOURCE
    )
    grade_cutoffs: tuple[float, ...] = option(
        (),
        "number",
        "Cut-off grades",
        "If omitted: round ones that span the grades.",
        on=_RESOURCE,
    )
