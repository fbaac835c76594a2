"""Writes the contaminated site of the second tutorial into resources/."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from shapely.affinity import translate
from shapely.geometry import Point, Polygon, box, mapping

FOLDER = Path(__file__).resolve().parent.parent / "resources"
ORIGIN = np.array([412_000.0, 5_650_000.0])
SITE = Polygon([(0, 0), (240, 0), (240, 110), (170, 160), (0, 160)])
PLOTS = {
    "foundry": box(0, 70, 120, 160),
    "yard": box(120, 70, 240, 160),
    "offices": box(0, 0, 120, 70),
    "car park": box(120, 0, 240, 70),
}
DETECTION_LIMIT = 40


def write_features(name: str, features: list[tuple[Any, dict[str, Any]]]) -> None:
    lines = [
        json.dumps(
            {"type": "Feature", "properties": facts, "geometry": mapping(translate(shape, *ORIGIN))}
        )
        for shape, facts in features
    ]
    crs = '"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}'
    text = f'{{"type": "FeatureCollection", {crs}, "features": [\n' + ",\n".join(lines) + "\n]}\n"
    (FOLDER / name).write_text(text, encoding="utf-8")


def main() -> None:
    rng = np.random.default_rng(3)
    lattice = np.mgrid[9:240:18, 8:160:18].reshape(2, -1).T
    places = (lattice + rng.uniform(-6, 6, lattice.shape)).round(1)
    places = places[[SITE.contains(Point(place)) for place in places]]
    spans = cdist(places, places) / 22
    ripples = np.linalg.cholesky((1 + spans) * np.exp(-spans) + 0.06 * np.eye(len(places)))
    hot_spots = np.exp(-((cdist(places, [(60, 115), (190, 95)]) / [45, 24]) ** 2)) @ [3.2, 2.4]
    lead = np.exp(4.2 + hot_spots + 0.55 * ripples @ rng.normal(size=len(places)))
    results = [
        f"<{DETECTION_LIMIT}" if value < DETECTION_LIMIT else f"{value:.0f}" for value in lead
    ]
    rows = [
        {"borehole": f"BH{n}", "lead": result, "unit": "mg/kg"}
        for n, result in enumerate(results, 1)
    ]
    write_features("site_samples.geojson", list(zip(map(Point, places), rows)))
    write_features(
        "site_plots.geojson", [(plot & SITE, {"plot": name}) for name, plot in PLOTS.items()]
    )


if __name__ == "__main__":
    main()
