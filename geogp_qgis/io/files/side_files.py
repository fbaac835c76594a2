"""The files in which GDAL and SQLite remember things about a file, and which a new one outdates."""

from __future__ import annotations

import itertools
import re
from pathlib import Path
from typing import NamedTuple

from ...runtime.job import warn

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


def orphaned_logs(package: Path) -> list[Outdated]:
    """SQLite would apply these, from a GeoPackage that is gone, to a new one of that name."""
    found = [Outdated(Path(f"{package}-shm"))]
    for file in (Path(f"{package}-{end}") for end in ("wal", "journal")):
        refuge = _refuge(file) if file.is_file() and file.stat().st_size else None
        found.append(Outdated(file, refuge))
        if refuge:
            warn(
                f"{file.name} is left from an earlier {package.name}, and may hold changes to it. "
                f"It would damage the new one, so it is kept as {refuge.name}."
            )
    return found


def shapefile_parts(file: Path) -> list[Outdated]:
    """Those that a new shapefile may lack, and that would then misdescribe it."""
    endings = (".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj")
    return [Outdated(file.with_suffix(end)) for end in endings if file.suffix.lower() == ".shp"]
