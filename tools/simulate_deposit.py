"""Writes the copper deposit of the tutorial into resources/."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import rasterio

from geogp_qgis.drillholes.desurvey import Trace, directions
from geogp_qgis.io.writing.point_output import write_csv

FOLDER = Path(__file__).resolve().parent.parent / "resources"
ORIGIN, CRS = np.array([356_000.0, 7_420_000.0, 0.0]), "EPSG:32719"
LOW, HIGH = (-20.0, -20.0), (260.0, 220.0)
THICKNESS, DEPTH, ASSAY, DETECTION_LIMIT = 36, 120, 2, 0.02


def ground(points: np.ndarray) -> np.ndarray:
    return 1200 + 0.05 * points[..., 0] + 6 * np.sin(points[..., 1] / 60)


def roof(x: Any) -> Any:
    """Of the skarn, which dips east."""
    return 1185 - 0.18 * x


def holes() -> dict[str, list[dict[str, Any]]]:
    rng = np.random.default_rng(3)
    tables: dict[str, list[Any]] = {"collar": [], "survey": [], "assay": [], "rock": []}
    waves, phases = rng.normal(size=(3, 300)) / [[45], [45], [9]], rng.uniform(0, 6.28, 300)
    for number, (x, y) in enumerate(np.mgrid[30:251:44, 0:201:50].reshape(2, -1).T, 1):
        name, plan = f"DH{number:02}", (np.array([x, y]) + rng.normal(0, 4, 2)).round(1)
        collar = np.append(plan, ground(plan).round(1))
        tables["collar"].append(
            dict(zip(("HoleID", "East", "North", "RL"), (name, *ORIGIN + collar)))
        )
        stations = np.arange(0, DEPTH + 1, 60)
        angles = ([270, -72] + rng.normal(0, 1.5, (len(stations), 2)).cumsum(axis=0)).round(1)
        for depth, (azimuth, dip) in zip(stations, angles):
            tables["survey"].append(
                {"HoleID": name, "Depth": depth, "Azimuth": azimuth, "Dip": dip}
            )
        tops = np.arange(0, DEPTH, ASSAY)
        trace = Trace(stations, directions(angles[:, 0], -angles[:, 1]))
        east, north, up = (collar + trace.at(tops + ASSAY / 2)).T
        under = roof(east) - up
        is_ore = (under > 0) & (under < THICKNESS)
        field = np.cos(np.column_stack([east, north, under]) @ waves + phases).sum(axis=1) / 12
        noise = rng.normal(0, 0.3, len(tops))
        grades = np.where(is_ore, 0.8, 0.06) * np.exp(0.55 * field + noise)
        for top, grade, depth in zip(tops, grades, under):
            result = f"<{DETECTION_LIMIT}" if grade < DETECTION_LIMIT else f"{grade:.2f}"
            if -8 < depth < THICKNESS + 8:
                row = {"HoleID": name, "From": top, "To": top + ASSAY, "Cu (%)": result}
                tables["assay"].append(row)
        edges = 0, tops[is_ore][0], tops[is_ore][-1] + ASSAY, DEPTH
        for rock, start, end in zip(("marble", "skarn", "marble"), edges, edges[1:]):
            tables["rock"].append({"HoleID": name, "From": start, "To": end, "Rock": rock})
    return tables


def write_wireframe() -> None:
    square = [LOW, (HIGH[0], LOW[1]), HIGH, (LOW[0], HIGH[1])]
    corners = [ORIGIN + (x, y, roof(x) - down) for down in (THICKNESS, 0) for x, y in square]
    faces = ["4 3 2 1", "5 6 7 8", "1 2 6 5", "2 3 7 6", "3 4 8 7", "4 1 5 8"]
    lines = [f"v {x:.1f} {y:.1f} {z:.1f}" for x, y, z in corners] + [f"f {own}" for own in faces]
    (FOLDER / "skarn.obj").write_text("\n".join(lines) + "\n")


def write_topography() -> None:
    north, east = np.mgrid[215:-20:-10, -15:260:10]
    place = rasterio.Affine(10, 0, ORIGIN[0] + LOW[0], 0, -10, ORIGIN[1] + HIGH[1])
    shape = {"height": len(east), "width": east.shape[1], "count": 1, "dtype": "float32"}
    file = FOLDER / "deposit_topography.tif"
    with rasterio.open(file, "w", "GTiff", crs=CRS, transform=place, **shape) as raster:
        raster.write(ground(np.dstack([east, north])).astype("float32"), 1)


if __name__ == "__main__":
    for table, rows in holes().items():
        write_csv(FOLDER / f"deposit_{table}.csv", {k: [row[k] for row in rows] for k in rows[0]})
    write_wireframe()
    write_topography()
