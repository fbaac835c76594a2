"""Options in messages, in the words of the front end in use.

A message says "the option NAME", or takes a bare name from `called`. In Python both stay so.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

_PHRASE = re.compile(r"\b[Tt]he options? ([a-z_]+)\b(?: (and|or) ([a-z_]+)\b)?")
_names: ContextVar[Mapping[str, str] | None] = ContextVar("geogp_names", default=None)


@contextmanager
def naming_options(names: Mapping[str, str]) -> Iterator[None]:
    """`names` has what the user sees of each option."""
    token = _names.set(names)
    try:
        yield
    finally:
        _names.reset(token)


def called(option: str) -> str:
    return (_names.get() or {}).get(option, option)


def worded(text: str) -> str:
    def replacement(found: re.Match[str]) -> str:
        first, joint, second = found.groups()
        if called(first) == first:
            return found[0]
        return f"{called(first)} {joint} {called(second)}" if joint else called(first)

    return _PHRASE.sub(replacement, text)
