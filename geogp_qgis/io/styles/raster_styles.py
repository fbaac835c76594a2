"""Colour scales, shared by the report, the QGIS layers and the style files beside the rasters."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Union

from ..files.side_files import small_text
from .class_styles import ClassColors, paletted_qml

if TYPE_CHECKING:
    import numpy as np

# Samples of viridis and magma (CC0), and a light-to-dark red.
VALUES = ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725")
SPREAD = ("#fcfdbf", "#feb078", "#f1605d", "#b73779", "#721f81", "#2c115f")
PROBABILITY = ("#fbf7f4", "#fbd0b5", "#f08a62", "#cf3b2f", "#780a18")
# For directions: it ends where it begins, and each 45 degrees has a stop.
COMPASS = (
    "#3f6fb5",
    "#35a3b5",
    "#58b368",
    "#c9c84a",
    "#f0a23c",
    "#dd5f4b",
    "#c4569b",
    "#7d5cb8",
    "#3f6fb5",
)
PALETTES = (VALUES, SPREAD, PROBABILITY, COMPASS)


def color_along(colors: tuple[str, ...], share: float) -> str:
    position = share * (len(colors) - 1)
    first = min(int(position), len(colors) - 2)
    pairs = zip(*(bytes.fromhex(color[1:]) for color in colors[first : first + 2]))
    return "#" + bytes(round(a + (position - first) * (b - a)) for a, b in pairs).hex()


class ColorScale(NamedTuple):
    """`least` and `most` are the extremes of what is shown, which may lie beyond its colours."""

    low: float
    high: float
    colors: tuple[str, ...]
    least: float = math.inf
    most: float = -math.inf

    @classmethod
    def covering(cls, images: list[np.ndarray], colors: tuple[str, ...]) -> ColorScale:
        """The 2nd to 98th percentile, so that a few extreme cells do not flatten the picture."""
        import numpy as np  # QGIS loads this module at start-up

        values = np.concatenate([image[np.isfinite(image)] for image in images], dtype=float)
        least, low, high, most = np.percentile(values if len(values) else 0.0, [0, 2, 98, 100])
        pad = 0.0 if high - low > 1e-12 * abs(high) else 0.01 * abs(high) or 1.0
        return cls(float(low - pad), float(high + pad), colors, float(least), float(most))

    @classmethod
    def spanning(cls, scales: list[ColorScale]) -> ColorScale:
        lows, highs, colors, leasts, mosts = zip(*scales)
        return cls(min(lows), max(highs), colors[0], min(leasts), max(mosts))

    def for_image(self, image: np.ndarray) -> ColorScale:
        fitted = self.covering([image], self.colors)
        return self._replace(least=fitted.least, most=fitted.most)

    def _written(self, value: float) -> str:
        return f"{value:.{self.decimals}f}"

    @property
    def clipped(self) -> tuple[str, str]:
        """What the legend adds at each end, where values lie beyond it."""
        low, least, high, most = map(self._written, (self.low, self.least, self.high, self.most))
        return (
            f"or less, down to {least}" * (float(least) < float(low)),
            f"or more, up to {most}" * (float(most) > float(high)),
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
        ends = self.clipped
        remarks = [ends[0], *[""] * (steps - 1), ends[1]]
        return [
            (value, color, f"{self._written(value)} {remark}".strip())
            for value, color, remark in zip(values, self.colors, remarks)
        ]

    def color_at(self, value: float) -> str:
        share = min(max((value - self.low) / (self.high - self.low), 0.0), 1.0)
        return color_along(self.colors, share)

    def qml(self) -> str:
        stops = self.stops()
        items = "\n".join(
            f'     <item value="{value!r}" color="{color}" alpha="255" label="{label}"/>'
            for value, color, label in stops
        )
        if any(self.clipped):
            items += (
                f'\n     <rampLegendSettings minimumLabel="{stops[0][2]}" '
                f'maximumLabel="{stops[-1][2]}" useContinuousLegend="1" orientation="2"/>'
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


class UnsupportedStyle:
    """For a raster that is 1 where the map is unsupported. White would pass for a low value."""

    color, alpha, label = "#d4d7d9", 205, "Not supported by the samples"

    def qml(self) -> str:
        return paletted_qml([(1, self.color, self.label)], self.alpha)


UNSUPPORTED_STYLE = UnsupportedStyle()
Style = Union[ColorScale, ClassColors, UnsupportedStyle]


def is_own_style(file: Path) -> bool:
    """Whether GeoGP would write this very text. A style that anyone has changed is theirs."""
    text = small_text(file) or ""
    if text in (ClassColors.in_qml(text).qml(), UNSUPPORTED_STYLE.qml()):
        return True
    ends = re.search(r'classificationMin="(.+?)" classificationMax="(.+?)"', text)
    try:
        low, high = map(float, ends.groups() if ends else ())
        least = min(map(float, re.findall(r'down to (.+?)"', text)), default=math.inf)
        most = max(map(float, re.findall(r'up to (.+?)"', text)), default=-math.inf)
        scales = (ColorScale(low, high, palette, least, most) for palette in PALETTES)
        return low < high and any(scale.qml() == text for scale in scales)
    except (ValueError, OverflowError):
        return False
