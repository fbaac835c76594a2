"""A column's text, kept small until it is known whether it holds only numbers."""

from __future__ import annotations

from collections.abc import Iterator


class PackedTexts:
    """Many texts in one buffer. Apart, they would leave holes in the heap for the whole job."""

    def __init__(self) -> None:
        self._content, self._ends = bytearray(), [0]

    def append(self, text: str) -> None:
        self._content += text.encode(errors="surrogatepass")
        self._ends.append(len(self._content))

    def __iter__(self) -> Iterator[str]:
        for start, end in zip(self._ends, self._ends[1:]):
            yield self._content[start:end].decode(errors="surrogatepass")
