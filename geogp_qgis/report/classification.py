"""The report that comes with a map of classes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..geo.grid import Frame
from ..io.styles.class_styles import ClassColors
from ..runtime.job import notes
from ..validation.class_holdout import Classifier
from ..validation.class_scores import ClassScores, reliability
from ..validation.influence import Outside
from . import plots
from .barriers import draw_barriers
from .covariates import add_ranking
from .interpolation import Picture, describe_grid, draw
from .page import Page, number, percentage
from .verdict import skill_word

_FEWEST_IN_A_BIN = 5
_LONGEST_LEGEND = 24


class CovariateFacts(NamedTuple):
    importance: Mapping[str, float]
    outside: Outside
    without: ClassScores


class Maps(NamedTuple):
    """`classes` is an image of their codes, and `samples` are in the grid's CRS."""

    frame: Frame
    classes: np.ndarray
    colors: ClassColors
    uncertainty: Picture
    samples: np.ndarray


def _add_verdict(page: Page, scores: ClassScores, how: str) -> None:
    stated = scores.stated_accuracy
    error = 2.5 * np.sqrt(stated * (1 - stated) / scores.count) + 0.02
    side = int(scores.accuracy > stated + error) - int(scores.accuracy < stated - error)
    honesty = ("too confident", "realistic", "on the cautious side")[1 + side]
    skill = skill_word(scores.skill, "no better than the classes' shares")
    lines = [
        f"Checked by {how}, the likeliest class was right for "
        f"{scores.accuracy:.0%} of {scores.count:,} samples. Always naming the commonest class "
        f"would be right for {scores.baseline_accuracy:.0%}.",
        f"The probabilities promised {stated:.0%}. Farther from the samples than they are from "
        "each other, the map is wrong more often: see the uncertainty.",
        *(f"Warning: {note.text}" for note in notes() if note.is_warning),
    ]
    headline = f"The predictions are {skill}, and their probabilities are {honesty}."
    page.verdict(headline, lines, scores.skill >= 0.25 and side >= 0)


def _draw_classes(title: str, maps: Maps, axes: Any) -> None:
    from matplotlib.patches import Patch

    handles = [
        Patch(color=color, label=" " + plots.literal(plots.shortened(name, 14)))
        for code, color, name in maps.colors.entries()
        if (maps.classes == code).any()
    ]
    plots.draw_codes(axes, maps.classes, maps.colors, maps.frame.grid)
    draw_barriers(axes, maps.uncertainty.barriers)
    plots.leave_room_for_legend(axes)
    plots.draw_scale_bar(axes, maps.frame)
    style = {
        "frameon": False,
        "fontsize": 7,
        "handlelength": 1,
        "handletextpad": 0.2,
        "labelspacing": 0.25,
    }
    axes.legend(
        handles=handles[:_LONGEST_LEGEND], loc="center left", bbox_to_anchor=(0.99, 0.5), **style
    )
    plots.label(axes, title)


def _draw_reliability(bins: np.ndarray, axes: Any) -> None:
    stated, found, counts = bins[:, bins[2] >= min(_FEWEST_IN_A_BIN, bins[2].max())]
    spread = 1.96 * np.sqrt(stated * (1 - stated) / counts)
    axes.plot([0, 100], [0, 100], color=plots.GREY, linewidth=1)
    ends = (100 * (stated + sign * spread).clip(0, 1) for sign in (-1, 1))
    axes.vlines(100 * stated, *ends, color=plots.GREY, alpha=0.5, linewidth=4)
    axes.plot(100 * stated, 100 * found, "o-", color=plots.INK, markersize=4)
    plots.label(axes, "Reliability", "Stated probability (%)", "How often it came true (%)")


def _add_scores(page: Page, classifier: Classifier, without: ClassScores | None) -> None:
    scores = classifier.scores
    columns = {"This map": (scores.accuracy, scores.brier)}
    if without:
        columns["Without the covariates"] = (without.accuracy, without.brier)
    columns["The classes' shares alone"] = (scores.baseline_accuracy, scores.baseline_brier)
    rows = [
        ["Accuracy", *(f"{figures[0]:.1%}" for figures in columns.values())],
        ["Brier score (0 is perfect)", *(number(figures[1], 3) for figures in columns.values())],
    ]
    page.table(["Score", *columns], rows)
    caveat = " The parameters were not refitted, so the scores are a little optimistic."
    page.text(f"From {classifier.how}.{caveat * (not classifier.is_refitted)}")


def _add_confusion(
    page: Page, confusion: np.ndarray, names: Sequence[str], codes: Sequence[int]
) -> None:
    page.heading("Confusion table")
    page.text(
        "A row for the class that was observed, and a column for the code that was predicted."
    )
    right, observed, predicted = np.diag(confusion), confusion.sum(axis=1), confusion.sum(axis=0)
    rows = [
        [
            name if name == str(code) else f"{code}: {name}",
            *(f"{n:,}" for n in row),
            f"{total:,}",
            f"{hits / total:.0%}" if total else number(None),
        ]
        for name, code, row, total, hits in zip(names, codes, confusion, observed, right)
    ]
    shares = [
        f"{hits / total:.0%}" if total else number(None) for hits, total in zip(right, predicted)
    ]
    rows.append(["Right when predicted", *shares, "", ""])
    page.table(["Observed", *map(str, codes), "Samples", "Found"], rows)


def classification_report(
    answer: str, classifier: Classifier, maps: Maps, facts: CovariateFacts | None, command: str
) -> str:
    scores, data = classifier.scores, classifier.predictor.data
    page = Page(f"Classes of {data.name}")
    page.answer([answer])
    _add_verdict(page, scores, classifier.how)
    page.heading("Maps")
    panels: list[plots.Panel] = [
        partial(_draw_classes, f"{data.name} likeliest class", maps),
        partial(draw, maps.uncertainty, maps.frame, maps.samples),
    ]
    page.picture(plots.figure(panels, 2, plots.map_height(maps.classes, 2)), "The maps")
    describe_grid(page, maps.frame.grid)
    if np.isfinite(maps.uncertainty.image).any():
        page.text(
            "The uncertainty is the probability that the likeliest class is wrong. Over the map it "
            f"averages {percentage(float(np.nanmean(maps.uncertainty.image)))}."
        )
    page.heading("Checks")
    _add_scores(page, classifier, facts.without if facts else None)
    bins = reliability(data.values.astype(int), classifier.held_out)
    page.picture(plots.figure([partial(_draw_reliability, bins)], 2), "Reliability")
    page.text("Honest probabilities follow the diagonal, mostly within the grey bars.")
    _add_confusion(page, scores.confusion, maps.colors.names, maps.colors.codes)
    if facts:
        page.heading("Covariates")
        add_ranking(page, facts.importance, facts.outside)
    return page.finish(command)
