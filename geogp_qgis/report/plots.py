"""Drawing without pyplot, which would change QGIS's own matplotlib state."""

from __future__ import annotations

import io
import math
import threading
from collections.abc import Sequence
from typing import Any, Callable

import numpy as np

from ..geo.grid import Frame, round_size
from ..io.styles.raster_styles import UNSUPPORTED_STYLE, ColorScale
from ..runtime.job import checkpoint

NO_MATPLOTLIB = "There are no plots, because matplotlib is not installed, or fails to load."
INK, ACCENT, SECOND, GREY = "#31688e", "#cf3b2f", "#2e8b57", "#8a949b"

Panel = Callable[[Any], None]
# Two jobs may report at once, and matplotlib's font machinery is not thread-safe.
_lock = threading.Lock()


def literal(text: str) -> str:
    """Dollar signs would start a formula."""
    return text.replace("$", r"\$")


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "\N{HORIZONTAL ELLIPSIS}"


def figure(panels: Sequence[Panel], columns: int, height: float = 3.2) -> bytes | None:
    """A PNG of panels in a grid, each `height` inches tall; None without matplotlib."""
    try:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure
    except Exception:  # a broken installation may raise anything, and the maps need no plots
        return None
    rows, width = -(-len(panels) // columns), 10 / columns
    with _lock:
        canvas = FigureCanvasAgg(Figure((10, rows * height), dpi=100))
        for index, draw in enumerate(panels):
            checkpoint()
            row, column = divmod(index, columns)
            # Fixed margins, in inches: automatic layout would double the time.
            box = (
                column * width + 0.75,
                (rows - 1 - row) * height + 0.5,
                width - 0.9,
                height - 0.85,
            )
            axes = canvas.figure.add_axes(tuple(np.divide(box, [10, rows * height] * 2)))
            axes.tick_params(labelsize=8)
            axes.locator_params(nbins=5)
            draw(axes)
        stream = io.BytesIO()
        canvas.print_png(stream, pil_kwargs={"compress_level": 3})
    return stream.getvalue()


def label(axes: Any, title: str, x: str = "", y: str = "") -> None:
    axes.set_title(literal(title), fontsize=10, y=1.0)
    axes.set_xlabel(literal(x), fontsize=9)
    axes.set_ylabel(literal(y), fontsize=9)


def leave_room_for_legend(axes: Any) -> tuple[float, float, float, float]:
    """Moves a map to the left, and gives the box that it had."""
    left, bottom, width, height = axes.get_position(original=True).bounds
    axes.set_position([left - 0.06, bottom - 0.08 * height, width - 0.005, 1.08 * height])
    axes.set_anchor("E")
    axes.set_axis_off()
    return left, bottom, width, height


def draw_map(
    axes: Any, title: str, image: np.ndarray, scale: ColorScale, extent: Any = None
) -> None:
    """`extent` is left, right, bottom, top."""
    from matplotlib.colors import LinearSegmentedColormap

    colors = LinearSegmentedColormap.from_list("scale", scale.colors)
    shown = axes.imshow(
        image, cmap=colors, vmin=scale.low, vmax=scale.high, extent=extent, interpolation="nearest"
    )
    left, bottom, width, height = leave_room_for_legend(axes)
    under, over = scale.clipped
    bar = axes.figure.colorbar(
        shown,
        extend=("neither", "min", "max", "both")[bool(under) + 2 * bool(over)],
        cax=axes.figure.add_axes(
            [left + width - 0.058, bottom + 0.1 * height, 0.012, 0.7 * height]
        ),
    )
    bar.ax.tick_params(labelsize=8)
    for remark, y, side in ((under, -0.07, "top"), (over, 1.07, "bottom")):
        reach = remark.partition(", ")[2].replace(" to ", " to\n")
        bar.ax.text(0, y, reach, fontsize=7, va=side, transform=bar.ax.transAxes)
    label(axes, title)


def draw_unsupported(axes: Any, outside: np.ndarray, extent: Any) -> None:
    color = np.array(
        [*bytes.fromhex(UNSUPPORTED_STYLE.color[1:]), UNSUPPORTED_STYLE.alpha], dtype=np.uint8
    )
    axes.imshow((outside == 1)[..., None] * color, extent=extent, interpolation="nearest")


def draw_scale_bar(axes: Any, frame: Frame) -> None:
    """Under the map, at its left."""
    from matplotlib.transforms import offset_copy

    width = frame.grid.bounds.sides[0] * frame.scale
    if not 0 < width < math.inf:
        return
    length = round_size(width / 4)
    is_far = frame.unit == "m" and length >= 1000
    text = f" {length / 1000:,g} km" if is_far else f" {length:,.12g} {frame.unit}"
    under = offset_copy(axes.transAxes, axes.figure, y=-7, units="points")
    style = {"color": "black", "transform": under, "clip_on": False}
    axes.plot(
        [0, length / width], [0, 0], solid_capstyle="butt", scalex=False, scaley=False, **style
    )
    axes.text(length / width, 0, text, fontsize=8, va="center", **style)


def map_height(image: np.ndarray, columns: int) -> float:
    return float(np.clip((10 / columns - 0.9) * image.shape[0] / image.shape[1] + 0.7, 2.0, 4.4))
