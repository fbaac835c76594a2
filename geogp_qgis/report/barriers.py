"""What the reports show of barriers."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..validation.scores import Scores
from . import sections
from .page import Page, number

# Errors within this ratio of each other are called alike.
_ALIKE = 1.03


def draw_barriers(axes: Any, segments: np.ndarray | None) -> None:
    """Light on dark, to show on any colour. The axes keep their limits."""
    if segments is not None and len(segments):
        x, y = np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
        for color, width in (("white", 1.8), ("black", 0.7)):
            axes.plot(x, y, color=color, linewidth=width, scalex=False, scaley=False)


def in_words(with_barriers: Scores, without: Scores | None) -> str:
    if not (without and without.rmse and with_barriers.rmse):
        return "The held-out error without the barriers could not be found."
    ratio = with_barriers.rmse / without.rmse
    finding = "They make little difference at the samples."
    if ratio < 1 / _ALIKE:
        finding = "They make the map better."
    elif ratio > _ALIKE:
        finding = "These samples do not show that they part the values."
    return (
        f"The typical held-out error is {number(with_barriers.rmse, 3)} with the barriers, and "
        f"{number(without.rmse, 3)} without. {finding}"
    )


def add_barriers(page: Page, with_barriers: Scores, without: Scores | None) -> None:
    page.heading("Barriers")
    page.text(f"They are the black lines on the maps. {in_words(with_barriers, without)}")
    if without:
        page.text("The model without them is fitted anew, and scored on the same samples.")
        sections.add_scores(page, {"With barriers": with_barriers, "Without": without})
