"""Numbers that may stand for "no value", such as -9999, or 0 among values near 6."""

from __future__ import annotations

import numpy as np

from .numbers import is_code

USUAL_CODES = (
    *(-99.0, -999.0, -9999.0, -99999.0, -999999.0, -999.25, -999.9, -9999.9, 9999.0, 99999.0),
    *(-32767.0, -32768.0, 32767.0, 65535.0, -2147483648.0),
)
_NINES = tuple(sign * code for sign in (1, -1) for code in (9.9, 9.99, 99.9, 99.99, 999.9, 999.99))
_MOST_AT_AN_END, _FEWEST_OTHERS = 3, 8
_PROBES = 2000


def _stands_apart(code: float, others: np.ndarray) -> bool:
    """Below them by more than their lowest quarter is wide, and than their lowest few levels."""
    gap = others.min() - code
    low, high = np.quantile(others[:: 1 + len(others) // _PROBES], [0.25, 0.75])
    if gap <= max(low - others.min(), (high - low) / 2):
        return False
    nearest = np.unique(others)[:_FEWEST_OTHERS]
    return len(nearest) == _FEWEST_OTHERS and gap > np.ptp(nearest)


def _low_codes(values: np.ndarray) -> list[float]:
    """The few lowest, if each is round and repeats, and together they stand apart."""
    codes: list[float] = []
    while len(codes) < _MOST_AT_AN_END and len(values):
        is_least = values == (least := values.min())
        is_round = least % 1 == 0 or is_code(np.array([least]), _NINES)[0]
        if not (is_round and (is_least.sum() > 1 or least == 0)):
            break
        codes, values = [*codes, float(least)], values[~is_least]
        if len(values) and _stands_apart(codes[-1], values):
            return codes + _low_codes(values)
    return []


def suspect_codes(values: np.ndarray, only_usual: bool = False) -> list[float]:
    """The usual codes, and unless `only_usual` any others, that lie far from the other values."""
    values = values[np.isfinite(values)]
    is_usual = is_code(values, USUAL_CODES) | (np.abs(values) > 1e30)
    others = values[~is_usual]
    found = [
        code
        for code in (np.unique(values[is_usual])[:5].tolist() if len(others) else ())
        if max(others.min() - code, code - others.max()) > 0.5 * min(np.ptp(others), abs(code))
    ]
    if only_usual:
        return found
    return [*found, *_low_codes(others), *(0.0 - code for code in _low_codes(-others))]
