"""Which parameters a dialog shows, and in what order.

The others are hidden: scripts and models can still set them, and so can the expert dialog.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from geogp_qgis.options.topics import TOPIC_OF

from ..compat import ADVANCED, HIDDEN, tr

MOST_ADVANCED = 20
# Every tool shows these, so that the values are read alike wherever they go.
VALUE_OPTIONS = (
    *("unit", "where", "missing", "censored", "detection_limit"),
    *("minimum", "maximum", "error", "outliers"),
)
# Of the other options that a tool has, those named first get the places.
_BY_USE = (
    *("model", "kernel", "transform", "method", "barrier", "within_mask", "mask"),
    *("covariate", "class_covariate", "confidence", "extent", "field", "leave_out", "target_crs"),
    *("mask_unsupported", "keep_remote", "z", "trend", "anisotropy", "mask_hull", "mask_distance"),
    *("match", "crs", "seed"),
)
_TOPIC_OF = {**TOPIC_OF, "field": "Samples"}


def arranged(
    by_option: Mapping[str, list[Any]], favoured: Sequence[str], shows_all: bool
) -> list[Any]:
    """The parameters of each option stay together. They are sorted and labelled by topic."""
    shown, places = set(), MOST_ADVANCED
    for name in dict.fromkeys((*VALUE_OPTIONS, *favoured, *_BY_USE, *by_option)):
        if name in by_option and (shows_all or len(by_option[name]) <= places):
            shown.add(name)
            places -= len(by_option[name])
    topics, options, parameters = list(dict.fromkeys(TOPIC_OF.values())), list(_TOPIC_OF), []
    for name in sorted(by_option, key=lambda n: (topics.index(_TOPIC_OF[n]), options.index(n))):
        for parameter in by_option[name]:
            words = dict.fromkeys((tr(_TOPIC_OF[name]), parameter.description()))
            parameter.setDescription(": ".join(words))
            # QGIS's model designer fails on a parameter that is both.
            parameter.setFlags(parameter.flags() | (ADVANCED if name in shown else HIDDEN))
            parameters.append(parameter)
    return parameters


def is_hidden(parameter: Any) -> bool:
    return bool(parameter.flags() & HIDDEN)


def reveal(parameter: Any) -> None:
    if is_hidden(parameter):
        parameter.setFlags(parameter.flags() & ~HIDDEN | ADVANCED)
