"""Colour scales, shared by the report, the QGIS layers and the style files beside the rasters."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Union

from .class_styles import ClassColors
from .side_files import small_text

if TYPE_CHECKING:
    import numpy as np

# Samples of viridis and magma (CC0), and a light-to-dark red.
VALUES = ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725")
SPREAD = ("#fcfdbf", "#feb078", "#f1605d", "#b73779", "#721f81", "#2c115f")
CHANCE = ("#fbf7f4", "#fbd0b5", "#f08a62", "#cf3b2f", "#780a18")
PALETTES = (VALUES, SPREAD, CHANCE)


class ColorScale(NamedTuple):
    low: float
    high: float
    colors: tuple[str, ...]

    @classmethod
    def covering(cls, images: list[np.ndarray], colors: tuple[str, ...]) -> ColorScale:
        """The 2nd to 98th percentile, so that a few extreme cells do not flatten the picture."""
        import numpy as np  # QGIS loads this module at start-up

        values = np.concatenate([image[np.isfinite(image)] for image in images], dtype=float)
        low, high = np.percentile(values, [2, 98]) if len(values) else (0.0, 1.0)
        pad = 0.0 if high - low > 1e-12 * abs(high) else 0.01 * abs(high) or 1.0
        return cls(float(low - pad), float(high + pad), colors)

    @classmethod
    def spanning(cls, scales: list[ColorScale]) -> ColorScale:
        return cls(
            min(own.low for own in scales), max(own.high for own in scales), scales[0].colors
        )

    @property
    def decimals(self) -> int:
        return max(0, 2 - math.floor(math.log10(self.high - self.low)))

    def stops(self) -> list[tuple[float, str, str]]:
        """Value, colour and label."""
        steps = len(self.colors) - 1
        values = [
            *(n * ((self.high - self.low) / steps) + self.low for n in range(steps)),
            self.high,
        ]
        return [
            (value, color, f"{value:.{self.decimals}f}")
            for value, color in zip(values, self.colors)
        ]

    def qml(self) -> str:
        items = "\n".join(
            f'     <item value="{value!r}" color="{color}" alpha="255" label="{label}"/>'
            for value, color, label in self.stops()
        )
        return f"""<!DOCTYPE qgis>
<qgis version="3.22" styleCategories="Symbology">
 <pipe>
  <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1"
    classificationMin="{self.low!r}" classificationMax="{self.high!r}">
   <rastershader>
    <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0"
      minimumValue="{self.low!r}" maximumValue="{self.high!r}" labelPrecision="{self.decimals}">
{items}
    </colorrampshader>
   </rastershader>
  </rasterrenderer>
 </pipe>
</qgis>
"""


Style = Union[ColorScale, ClassColors]


def is_own_style(file: Path) -> bool:
    """Whether GeoGP would write this very text. A style that anyone has changed is theirs."""
    text = small_text(file) or ""
    if ClassColors.in_qml(text).qml() == text:
        return True
    ends = re.search(r'classificationMin="(.+?)" classificationMax="(.+?)"', text)
    try:
        low, high = map(float, ends.groups() if ends else ())
        return low < high and any(ColorScale(low, high, own).qml() == text for own in PALETTES)
    except (ValueError, OverflowError):
        return False
