"""Fields that say which results are non-detects, whichever way round they say it."""

from __future__ import annotations

import itertools

import numpy as np

from ..geo.layers import PointLayer, wanted_among
from ..io.reading.labels import text_labels
from ..io.reading.numbers import read_flags
from ..runtime.job import inform, warn

DETECT_FIELDS = tuple(
    dict.fromkeys(
        gap.join(filter(None, words))
        for words in itertools.product(("", "is"), ("detect", "detected"), ("", "flag", "yn"))
        for gap in ("_", " ", "")
    )
)
_YES, _NO = {"y", "yes", "t", "true", "1"}, {"n", "no", "f", "false", "0"}


def _answers(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The rows that say yes, and those that say no. None if it holds other words too."""
    names, codes, _ = text_labels(cells)
    words = [name.lower() for name in names]
    if not set(words) <= _YES | _NO:
        return None
    yes, no = (
        np.array([*(word in vocabulary for word in words), False])[codes]
        for vocabulary in (_YES, _NO)
    )
    return yes, no


def flagged_sides(cells: np.ndarray, name: str, values: np.ndarray) -> np.ndarray:
    """True is a non-detect; but a field named as detected means that, if the `values` agree."""
    answers = _answers(cells) if wanted_among([name], DETECT_FIELDS) else None
    if answers is None:
        return read_flags(cells, name)
    lowest = np.nan_to_num(values, nan=-np.inf)  # an empty result is no detection
    yes, no = (
        np.sort(lowest[answer])[answer.sum() // 2] if answer.any() else np.nan for answer in answers
    )
    if yes < no:
        warn(
            f"'{name}' is true at the lower values, so it is taken as true for a non-detect, "
            "though its name says otherwise."
        )
        return -answers[0].astype(np.int8)
    inform(f"'{name}' is taken as its name says: false marks a non-detect.")
    return -answers[1].astype(np.int8)


def undeclared_non_detects(
    layer: PointLayer, name: str, is_empty: np.ndarray, limits: np.ndarray
) -> np.ndarray:
    """With no flag field given: the empty results that have a limit, and are said not detected."""
    has_limit = is_empty & np.isfinite(limits)
    for field in wanted_among(layer.columns, DETECT_FIELDS):
        if (answers := _answers(layer.columns[field])) is None:
            continue
        is_absent = answers[1] & layer.is_placed
        if count := int((is_absent & has_limit).sum()):
            inform(f"{count:,} results are empty and, by '{field}', not detected: non-detects.")
        if count := int((is_absent & np.isnan(limits)).sum()):
            warn(
                f"'{field}' says that {count:,} values of '{name}' were not detected, yet they are "
                f"used as measured, or skipped if empty. Set the option censored to {field}, and "
                "the option detection_limit to the limit or its field."
            )
        return is_absent & has_limit
    if count := int(has_limit.sum()):
        warn(
            f"{count:,} results of '{name}' are empty, and are skipped. If they are non-detects, "
            "the map is too high: write ND in them, or give a flag field as the option censored."
        )
    return np.zeros(len(layer), dtype=bool)
