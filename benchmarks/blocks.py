"""Block averages against exact simulation, and the memory that draws take."""

from __future__ import annotations

import multiprocessing
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

import geogp_qgis
from geogp_qgis.observations.boxes import lattice
from geogp_qgis.observations.supports import Support

from .common import ROOT, peak_megabytes, print_table, run_parts

RANGE, SAMPLES, BLOCKS, DRAWS = 0.15, 60, 40, 4000
# The sill, what the latent field becomes, and the options that model it.
GROUNDS: dict[str, tuple[float, Any, dict[str, Any]]] = {
    "Lognormal": (1.0, np.exp, {"transform": "log"}),
    "Lognormal, very skewed": (2.5, np.exp, {"transform": "log"}),
    "Zero in most places": (1.0, lambda field: np.maximum(field - 0.3, 0), {"minimum": 0}),
    "Normal scores": (1.0, np.exp, {"transform": "normal-score"}),
}


def _against_draws(ground: str, side: float) -> list[float]:
    (sill, values_of, options), rng = GROUNDS[ground], np.random.default_rng(0)

    def among(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return sill * np.exp(-cdist(first, second) / RANGE)

    points, centres = rng.random((SAMPLES, 2)), rng.uniform(0.2, 0.8, (BLOCKS, 2))
    known = among(points, points) + 0.1 * sill * np.eye(SAMPLES)
    values = values_of(np.linalg.cholesky(known) @ rng.normal(size=SAMPLES))
    model: dict[str, Any] = {"range": RANGE, "partial_sill": sill, "nugget": 0.1 * sill, "mean": 0}
    gp = geogp_qgis.GaussianProcess(kernel="exponential", block=side, **model, **options)
    predictor = gp.fit(points, values)._predictor
    found = predictor.predict_tile(predictor.support(Support(centres, centres[:, :0]))).distribution
    settled, steps = predictor.left_out.settled, np.linspace(-14, 14, 3000)
    expected = gp.model_.likelihood.link.moments(steps, np.full(3000, 0.1 * sill))[0]
    rows = []
    for centre, mean, sd, lower, upper in zip(centres, found.mean, found.sd, *found.interval(0.95)):
        nodes = centre + lattice(np.full(2, side), np.full(2, 12))
        weights = np.linalg.solve(known + np.diag(settled.added_noise), among(points, nodes))
        root = np.linalg.cholesky(among(nodes, nodes) - among(nodes, points) @ weights)
        latent = weights.T @ settled.values + root @ rng.normal(size=(len(nodes), DRAWS))
        drawn = np.interp(latent, steps, expected).mean(axis=0)
        error = (mean - drawn.mean()) / drawn.std()
        rows.append([error, sd / drawn.std(), np.mean(drawn < lower), np.mean(drawn > upper)])
    return np.mean(rows, axis=0).tolist()


def accuracy(_: Path) -> None:
    print_table(
        ["Ground", "Side, in ranges", "Bias, in sd", "Ratio of sds", "Below", "Above"],
        (
            [name, side, *_against_draws(name, side * RANGE)]
            for name in GROUNDS
            for side in (0.2, 3)
        ),
    )


def _simulated(count: int) -> list[float]:
    meuse, begun = ROOT / "resources" / "meuse.gpkg", time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        geogp_qgis.simulate(meuse, "zinc", folder, realizations=count, zones=meuse, cell_size=20)
    return [count, time.perf_counter() - begun, peak_megabytes()]


def memory(_: Path) -> None:
    """Each in a process of its own."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print_table(["Realizations", "Seconds", "Peak MB"], pool.imap(_simulated, (100, 400, 1600)))


if __name__ == "__main__":
    run_parts(__doc__, {"accuracy": accuracy, "memory": memory})
