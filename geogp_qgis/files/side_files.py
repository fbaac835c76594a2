"""The files in which GDAL remembers things about a raster, and which a new raster outdates."""

from __future__ import annotations

import itertools
import re
from pathlib import Path
from typing import NamedTuple

from ..runtime import warn

_LARGEST_READ = 10_000_000
# What GDAL notes by itself when a raster is drawn (it repeats the band's name), and the elements
# that only enclose it.
_STATISTICS = re.compile(
    r'<Histograms>.*?</Histograms>|<MDI key="STATISTICS_\w+">[^<]*</MDI>'
    r'|<Metadata domain="IMAGE_STRUCTURE">.*?</Metadata>|<Description>[^<]*</Description>'
    r"|</?(PAMDataset|PAMRasterBand|Subdataset|Metadata)\b[^>]*>",
    re.S,
)


class Outdated(NamedTuple):
    """A side file that must leave with the old raster. One that may hold work gets a `refuge`."""

    file: Path
    refuge: Path | None = None


def small_text(file: Path) -> str | None:
    """None if the file is absent, large or not text."""
    try:
        return file.read_text(encoding="utf-8") if file.stat().st_size < _LARGEST_READ else None
    except (OSError, UnicodeError):
        return None


def holds_only_statistics(file: Path) -> bool:
    text = small_text(file)
    return text is not None and not _STATISTICS.sub("", text).strip()


def _refuge(file: Path) -> Path:
    names = (Path(f"{file}.old{number or ''}") for number in itertools.count())
    return next(name for name in names if not name.exists())


def outdated_by(raster: Path, is_shared: bool) -> list[Outdated]:
    """GDAL would apply these to the new raster. `is_shared` if the file holds other rasters."""
    notes, overviews, mask = (Path(f"{raster}.{end}") for end in ("aux.xml", "ovr", "msk"))
    found = [Outdated(notes)] if holds_only_statistics(notes) else []
    precious = [file for file in (notes, mask) if file.is_file() and Outdated(file) not in found]
    if is_shared:
        if notes in precious:
            warn(f"{notes.name} is left as it is, and may hold statistics of the earlier values.")
        return found
    for file in precious:
        found.append(Outdated(file, refuge := _refuge(file)))
        warn(f"{file.name} does not fit the new {raster.name}, and is kept as {refuge.name}.")
    return found + [Outdated(overviews)] * overviews.is_file()
