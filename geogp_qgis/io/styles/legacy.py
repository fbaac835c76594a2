"""The colour ramps that releases 0.1 and 0.2 wrote. A rerun may replace one that is unchanged."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

_RAMP = """<!DOCTYPE qgis>
<qgis version="3.22" styleCategories="Symbology">
 <pipe>
  <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1"
    classificationMin="{low!r}" classificationMax="{high!r}">
   <rastershader>
    <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0"
      minimumValue="{low!r}" maximumValue="{high!r}" labelPrecision="{decimals}">
{items}
    </colorrampshader>
   </rastershader>
  </rasterrenderer>
 </pipe>
</qgis>
"""


def _written(low: float, high: float, colors: tuple[str, ...], text: str) -> str:
    decimals, steps = max(0, 2 - math.floor(math.log10(high - low))), len(colors) - 1
    values = [*(n * ((high - low) / steps) + low for n in range(steps)), high]
    labels = [f"{value:.{decimals}f}" for value in values]
    ends = [re.search(rf" or {end} to [-\d.]+", text) for end in ("less, down", "more, up")]
    for place, end in zip((0, -1), ends):
        labels[place] += end[0] if end else ""
    items = [
        f'     <item value="{value!r}" color="{color}" alpha="255" label="{label}"/>'
        for value, color, label in zip(values, colors, labels)
    ]
    legend = (
        f'     <rampLegendSettings minimumLabel="{labels[0]}" maximumLabel="{labels[-1]}" '
        'useContinuousLegend="1" orientation="2"/>'
    )
    listed = "\n".join(items + [legend] * any(ends))
    return _RAMP.format(low=low, high=high, decimals=decimals, items=listed)


def is_released_ramp(text: str, palettes: Iterable[tuple[str, ...]]) -> bool:
    ends = re.search(r'classificationMin="(.+?)" classificationMax="(.+?)"', text)
    try:
        low, high = map(float, ends.groups() if ends else ())
        return low < high and any(_written(low, high, own, text) == text for own in palettes)
    except (ValueError, OverflowError):
        return False
