"""Places to visit, as a GPX file for a GPS receiver or a phone."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from pathlib import Path

import numpy as np

from ... import __version__
from ..styles.class_styles import xml_safe


def write_gpx(path: Path, degrees: np.ndarray, description: str, names: Sequence[str]) -> None:
    """`degrees` are longitudes and latitudes in WGS 84."""
    points = (
        f'<wpt lat="{latitude:.8f}" lon="{(longitude + 180) % 360 - 180:.8f}">'
        f"<name>{escape(xml_safe(name))}</name><desc>{escape(xml_safe(description))}</desc></wpt>\n"
        for (longitude, latitude), name in zip(degrees.tolist(), names)
    )
    path.write_text(
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<gpx version="1.1" creator="GeoGP {__version__}" '
        f'xmlns="http://www.topografix.com/GPX/1/1">\n{"".join(points)}</gpx>\n',
        encoding="utf-8",
    )
