"""A file and a table in it, however GDAL or QGIS spells the two."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import NamedTuple, Union

PathLike = Union[str, "os.PathLike[str]"]

_RASTER_TABLE = re.compile(r'GPKG:"?(.+?\.gpkg)"?(?::"?(.+?)"?)?', re.I | re.S)
_QGIS_DETAIL = re.compile(r"\|(?=layername=|layerid=|subset=|geometrytype=|option:)")


class Address(NamedTuple):
    file: Path
    table: str | None = None

    @classmethod
    def of(cls, source: PathLike) -> Address:
        """From `FILE`, `FILE|layername=TABLE` or `GPKG:FILE:TABLE`."""
        text = os.fspath(source)
        if found := _RASTER_TABLE.fullmatch(text):
            return cls(Path(found[1]), found[2])
        file, *details = _QGIS_DETAIL.split(text)
        named = dict(detail.partition("=")[::2] for detail in details)
        return cls(Path(file), named.get("layername") or None)

    @property
    def name(self) -> str:
        return self.table or self.file.stem

    @property
    def is_geopackage(self) -> bool:
        return self.file.suffix.lower() == ".gpkg"

    def spelled(self, is_raster: bool) -> str:
        """The text by which QGIS and GeoGP open it; for a raster, GDAL too."""
        if self.table is None:
            return str(self.file)
        return (
            f"GPKG:{self.file}:{self.table}" if is_raster else f"{self.file}|layername={self.table}"
        )


def same_file(first: Path, second: Path) -> bool:
    """Also through links, and under another case where the file system ignores that."""
    try:
        return first.samefile(second)
    except (OSError, ValueError):  # one does not exist yet, or is no file name
        return os.path.normcase(os.path.realpath(first)) == os.path.normcase(
            os.path.realpath(second)
        )
