"""Writes the wells and faults of the page on barriers: `python -m tools.simulate_aquifer`."""

from __future__ import annotations

import numpy as np
from shapely.geometry import LineString, Point

from benchmarks.barrier_cases import faulted

from .simulate_site import write_features

SIDE = 4000.0
FAULTS = {
    "north": np.array([[0.12, 0.55], [0.5, 0.72], [0.88, 0.74]]),
    "south": np.array([[0.62, -0.3], [0.52, 0.2], [0.4, 0.45]]),
}


def main() -> None:
    rng = np.random.default_rng(1)
    places = rng.random((90, 2))
    heads = 52 - 5 * places[:, 0] + faulted(list(FAULTS.values()), places, 0)
    heads += 0.05 * rng.normal(size=len(heads))
    wells = [
        (Point((SIDE * place).round()), {"well": f"W{number}", "head": round(float(head), 2)})
        for number, (place, head) in enumerate(zip(places, heads), 1)
    ]
    write_features("aquifer_wells.geojson", wells)
    lines = [(LineString((SIDE * ends).round()), {"name": name}) for name, ends in FAULTS.items()]
    write_features("aquifer_faults.geojson", lines)


if __name__ == "__main__":
    main()
