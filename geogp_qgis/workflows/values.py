"""The values of a field: what is a number, what is missing, and what is below a limit."""

from __future__ import annotations

import numpy as np

from ..errors import GeoGPError
from ..geo.layers import PointLayer
from ..options import Options
from ..reading.numbers import Numbers, quoted, read_flags, read_numbers
from ..runtime import inform, warn

_USUAL_CODES = (
    -99.0,
    -999.0,
    -9999.0,
    -99999.0,
    -999.25,
    -999.9,
    -9999.9,
    -32768.0,
    9999.0,
    99999.0,
)


def _numbers(layer: PointLayer, name: str, options: Options) -> Numbers:
    numbers = read_numbers(layer.column(name), name, options.decimal, layer.decimal)
    if numbers.unreadable:
        warn(
            f"{sum(numbers.unreadable.values()):,} cells of '{name}' are not numbers, and count "
            f"as missing: {quoted(numbers.unreadable)}."
        )
    numbers.values[np.isin(numbers.values, options.missing) | ~np.isfinite(numbers.values)] = np.nan
    _warn_of_codes(numbers.values[np.isfinite(numbers.values)], name)
    return numbers


def plain_values(layer: PointLayer, name: str, options: Options) -> np.ndarray:
    """For a field that cannot be censored, such as a covariate. NaN is missing."""
    values, non_detect, _ = _numbers(layer, name, options)
    if non_detect.any():
        warn(
            f"{non_detect.sum():,} non-detects in '{name}' count as missing: only the main field "
            "can have them."
        )
    return np.where(non_detect, np.nan, values)


def _warn_of_codes(values: np.ndarray, name: str) -> None:
    is_code = np.isin(values, _USUAL_CODES) | (np.abs(values) > 1e30)
    others = values[~is_code]
    for code in np.unique(values[is_code]) if len(others) else ():
        if max(others.min() - code, code - others.max()) > 0.5 * min(np.ptp(others), abs(code)):
            warn(
                f"'{name}' holds {code:g} {(values == code).sum():,} times, far from its other "
                "values. It is used as a measurement; if it means no data, set the option "
                f"missing to {code:g}."
            )


def _warn_of_floor(values: np.ndarray, name: str) -> None:
    count = int((values == values.min()).sum()) if len(values) else 0
    if max(5, 0.05 * len(values)) <= count < len(values):
        warn(
            f"{count:,} values of '{name}' ({count / len(values):.0%}) equal its minimum, "
            f"{values.min():g}. If they are below a detection limit, declare that with the option "
            "detection_limit or censored."
        )


def censored_values(
    layer: PointLayer, name: str, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Values, with the limit in place of each non-detect, and the flags of those."""
    values, censored, _ = _numbers(layer, name, options)
    has_own_limit = censored & np.isfinite(values)
    if options.censored:
        censored = censored | read_flags(layer.column(options.censored), options.censored)
    if options.detection_limit is not None:
        limit = options.detection_limit
        limits = (
            plain_values(layer, limit, options)
            if isinstance(limit, str)
            else np.full(len(values), limit)
        )
        if not options.censored:
            censored = censored | (values < limits)
        values = np.where(censored & ~has_own_limit & np.isfinite(limits), limits, values)
    unlimited, known = censored & np.isnan(values), values[np.isfinite(values)]
    if unlimited.any():
        if not len(known):
            raise GeoGPError(
                f"'{name}' holds only non-detects, so there is nothing to map. Choose another "
                "field."
            )
        values[unlimited] = known.min()
        warn(
            f"{unlimited.sum():,} non-detects of '{name}' state no limit, and are taken as below "
            f"the lowest value, {known.min():g}. The option detection_limit gives the true one."
        )
    if censored.any():
        inform(f"{censored.sum():,} values of '{name}' are below a detection limit.")
    elif not options.censored and options.detection_limit is None:
        _warn_of_floor(known, name)
    if len(known) > 10 and (np.diff(known) == 1).all():
        warn(
            f"'{name}' counts up in steps of 1, like a row number. Check that it is the right "
            "field."
        )
    return values, censored
