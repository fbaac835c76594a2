"""Real data: from the user's folder, or else from the R package that ships it."""

from __future__ import annotations

import subprocess
from pathlib import Path

from .common import ROOT, MissingDataError

PACKAGED = (
    "meuse.csv",
    "meuse_grid.csv",
    "colorado_climate.csv",
    "sic2004_train.csv",
    "sic2004_test.csv",
    "sic97_train.csv",
    "sic97_test.csv",
    "horseshoe_boundary.csv",
    "horseshoe_truth.csv",
)
_EXPORTED = ROOT / "build" / "benchmark-data"


def is_at_hand(folder: Path, name: str) -> bool:
    return name in PACKAGED or (folder / name).exists()


def located(folder: Path, name: str) -> Path:
    if (folder / name).exists():
        return folder / name
    if name not in PACKAGED:
        raise MissingDataError(f"{name} is not in {folder}; see docs/benchmarks.md")
    if not (_EXPORTED / name).exists():
        _EXPORTED.mkdir(parents=True, exist_ok=True)
        subprocess.run(["Rscript", Path(__file__).with_name("data.R"), _EXPORTED], check=True)
    return _EXPORTED / name
