"""Options that may differ between the maps of one job: by field, or by the value of `by`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..errors import GeoGPError
from ..runtime.job import inform
from ..runtime.wording import called
from . import SPECS, Options


def _folded(name: str) -> str:
    return name.strip().casefold()


def parsed(name: str, words: Iterable[str]) -> Any:
    """A value, or a mapping from words such as `lead=400`. Of plain values, the last counts."""
    convert, found = float if SPECS[name].kind == "number" else str, dict[str, Any]()
    for word in words:
        key, _, text = word.rpartition("=")
        try:
            value = convert(text.strip())
        except ValueError:
            raise GeoGPError(
                f"{called(name)} is '{word}'. Give a number with a decimal point, or FIELD=NUMBER."
            ) from None
        if key and found.get(key.strip(), value) != value:
            raise GeoGPError(f"{called(name)} is given twice for '{key}'. Give it once.")
        found[key.strip()] = value
    if "" in found and len(found) > 1:
        raise GeoGPError(f"Give {called(name)} once for all, or as FIELD=VALUE for each field.")
    return found.get("", found)


def _mappings(options: Options) -> dict[str, Mapping[str, Any]]:
    values = {name: getattr(options, name) for name in SPECS if SPECS[name].is_by_field}
    return {name: value for name, value in values.items() if isinstance(value, Mapping)}


def check_names(options: Options, known: Iterable[str]) -> None:
    names = list(known)
    for option, values in _mappings(options).items():
        for key in (key for key in values if _folded(key) not in map(_folded, names)):
            raise GeoGPError(
                f"{called(option)} is given for '{key}', which is not mapped. Name one of: "
                f"{', '.join(names)[:500]}."
            )


def for_map(options: Options, *names: str) -> Options:
    """With the values for the first of these `names` that has any."""
    for option, values in _mappings(options).items():
        folded = {_folded(key): value for key, value in values.items()}
        found = [
            values.get(name, folded[_folded(name)]) for name in names if _folded(name) in folded
        ]
        if not found:
            inform(f"'{names[0]}' has no {option}.")
        chosen: Any = {option: found[0] if found else None}
        options = replace(options, **chosen)
    return options.without("below") if options.threshold is None else options
