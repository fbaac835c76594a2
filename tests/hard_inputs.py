"""Awkward surveys and what each must give. Python, the command line and QGIS all run them."""

from typing import NamedTuple

import numpy as np
from fields import survey

ORIGIN = np.array([500_000.0, 5_700_000.0])


class Case(NamedTuple):
    """`says` is a pattern in the log, or in the error if the case `fails`."""

    points: np.ndarray
    values: list
    says: str = "samples of"
    fails: bool = False
    options: tuple = ()
    crs: str = "EPSG:32631"


def _cases():
    rng = np.random.default_rng(0)
    local, values = survey(100)
    points = local + ORIGIN

    def changed(replacements, base=values):
        return [replacements.get(row, value) for row, value in enumerate(list(base))]

    repeated = np.vstack(
        [points, points[:1], points[1:2].repeat(40, 0), points[2] + 1e-8 * rng.random((10, 2))]
    )
    noisy = np.concatenate([values, values[[0] + [1] * 40 + [2] * 10] + 0.15 * rng.normal(size=51)])
    for method in ("exact", "vecchia", "local", "kriging", "subset", "idw"):
        yield (
            f"repeats-{method}",
            Case(repeated, noisy, r"4\d samples repeat", options=(("method", method),)),
        )
    smooth = (("kernel", "gaussian"), ("nugget", 0), ("range", 1000), ("partial_sill", 1))
    for method in ("exact", "vecchia", "local", "kriging"):
        yield (
            f"smooth-{method}",
            Case(
                points,
                np.sin(local.sum(axis=1) / 600),
                "jitter",
                options=(*smooth, ("method", method)),
            ),
        )
        yield (
            f"five-{method}",
            Case(points[:5], values[:5], "only 5 samples", options=(("method", method),)),
        )
    yield "noise", Case(points, rng.normal(size=100), "No spatial structure")
    yield "equal", Case(points, [3.0] * 100, "are equal", True)
    yield "two", Case(points[:2], values[:2], "has 2 usable", True)
    yield "three", Case(points[:3], values[:3], "only 3 samples")
    yield "one-place", Case(points[[0] * 9], values[:9], "one place", True)
    yield (
        "line",
        Case(np.column_stack([points[:, 0], np.full(100, ORIGIN[1])]), np.sin(local[:, 0] / 90)),
    )
    yield (
        "clusters",
        Case(
            points[:3].repeat(20, 0) + 5 * rng.random((60, 2)),
            values[:3].repeat(20) + rng.normal(size=60) / 9,
        ),
    )
    yield (
        "gaps",
        Case(points, changed({0: None, 1: np.nan, 2: np.inf}), "3 of 100 points .* no value"),
    )
    yield (
        "no-geometry",
        Case(
            np.vstack([points[:99], [np.nan, np.nan]]), values, "1 of 100 .* no usable coordinates"
        ),
    )
    codes = changed(dict.fromkeys(range(4), -9999.0))
    yield "code", Case(points, codes, "holds -9999 4 times")
    yield "code-missing", Case(points, codes, "4 of 100 points", options=(("missing", -9999),))
    texts = [f"{value:.2f}".replace(".", ",") for value in values]
    yield (
        "text",
        Case(
            points,
            changed({0: " 9.5 ", 1: "<8,5", 2: "n.d.", 3: "lost"}, texts),
            "'lost'(.|\n)*2 values .* below",
        ),
    )
    yield (
        "log-zero",
        Case(
            points, changed({0: 0.0, 1: -1.0}), "2 of 100 are zero", True, (("transform", "log"),)
        ),
    )
    yield "degrees-as-utm", Case(local / 1e4 + [5, 52], values, "look like degrees")
    yield "metres-as-degrees", Case(points, values, "look like metres", True, crs="EPSG:4326")
    yield "no-crs", Case(local, values, "no CRS", crs="")
    yield (
        "huge-grid",
        Case(local * 300 + ORIGIN, values, "larger cell size", True, (("cell_size", 1),)),
    )
    yield "row-number", Case(points, np.arange(100.0), "row number")
    yield "floor", Case(points, np.maximum(values, np.quantile(values, 0.3)), "equal its minimum")


CASES = dict(_cases())
