"""The log and the progress line, on any console and in any code page."""

from __future__ import annotations

import codecs
import shutil
import sys
import unicodedata

from ..runtime.job import Conclusion, Note

_NEAREST = "geogp-nearest"


def _nearest_ascii(error: UnicodeError) -> tuple[str, int]:
    """Matérn becomes Matern; a character with no likeness in ASCII becomes its number."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letter = error.object[error.start]
    likeness = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore")
    return (likeness or letter.encode("ascii", "backslashreplace")).decode(), error.start + 1


def tolerate_code_pages() -> None:
    """On Windows, piped output is in a code page that lacks most characters."""
    codecs.register_error(_NEAREST, _nearest_ascii)
    for stream in (sys.stdout, sys.stderr):
        if stream is not None and hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_NEAREST)


class Console:
    """The progress line is wiped with spaces, since old Windows consoles print escape codes."""

    def __init__(self, quiet: bool) -> None:
        self.quiet, self._shown, self._conclusions = quiet, "", list[str]()
        self.is_live = sys.stderr is not None and sys.stderr.isatty() and not quiet

    def _write(self, text: str) -> None:
        if sys.stderr is not None:
            print(text, end="", file=sys.stderr, flush=True)

    def wipe(self) -> None:
        if self._shown:
            self._write(f"\r{' ' * len(self._shown)}\r")
            self._shown = ""

    def say(self, text: str) -> None:
        self.wipe()
        self._write(text + "\n")

    def log(self, note: Note) -> None:
        if note.is_warning or not self.quiet:
            tell = self._conclusions.append if isinstance(note, Conclusion) else self.say
            tell("Warning: " * note.is_warning + note.text)

    def conclude(self) -> None:
        self.wipe()
        for text in self._conclusions:
            self.say(text)

    def progress(self, fraction: float, label: str) -> None:
        if self.is_live:
            # A line that wraps could not be returned to.
            line = f"{fraction:4.0%} {label}"[: shutil.get_terminal_size().columns - 1]
            self._write("\r" + line.ljust(len(self._shown)))
            self._shown = line
