"""GSLIB and GeoEAS files: a title, the number of columns, a line for each name, and the rows."""

from __future__ import annotations

import re

from ...options import Options
from .coordinates import coordinates_among, no_coordinates
from .headers import Header, by_position, positions
from .numbers import is_number
from .table_files import SPACES

_HEAD_BYTES = 200_000
# A grid's sizes or a remark may follow the count.
_COUNT = re.compile(r"([1-9]\d{0,2})(?:\s.*)?", re.ASCII)


def _is_sample(line: str) -> bool:
    return sum(map(is_number, re.split(r"[\s,;|]+", line)[:20])) >= 2


def geoeas_header(content: bytes, options: Options, table: str) -> tuple[Header, bytes] | None:
    """The header and the text below it; None for any other kind of table."""
    lines = content[:_HEAD_BYTES].splitlines(keepends=True)
    texts = [line.decode(errors="replace").strip() for line in lines[:1010]]
    count = _COUNT.fullmatch(texts[1]) if len(texts) > 1 else None
    if not count or int(count[1]) < 2:
        return None
    start = 2 + int(count[1])
    first = next(filter(None, texts[start:]), "")
    if not _is_sample(first) or not all(texts[2:start]) or any(map(_is_sample, texts[2:start])):
        return None
    # A unit or a format may follow the name.
    names = [re.split(r"\t|\s\s", text)[0] for text in texts[2:start]]
    words = [name.split()[0] for name in names]
    aliases = {word: name for word, name in zip(words, names) if words.count(word) == 1}
    aliases.update(positions(names))
    places = by_position(options)
    if not places or max(places) >= len(names):
        found = coordinates_among(names, aliases, options, table)
        if found is None:
            raise no_coordinates(table, names, options)
        places = names.index(found.x), names.index(found.y)
    separator = SPACES if len(first.split()) >= len(names) and ", " not in first else ","
    header = Header(separator if "," in first else SPACES, start, names, places, aliases)
    return header, content[sum(map(len, lines[:start])) :]
