"""Runs a command. Results go to standard output; the log and errors go to standard error."""

from __future__ import annotations

import gc
import json
import os
import signal
import sys
import threading
from collections.abc import Sequence
from typing import Any

import geogp_qgis

from ..errors import Cancelled, GeoGPError
from ..runtime import Note
from .parser import build_parser

BAD_INPUT, INTERRUPTED = 2, 130


class _Console:
    def __init__(self, quiet: bool) -> None:
        self.quiet, self.is_live = quiet, sys.stderr.isatty() and not quiet

    def say(self, text: str, end: str = "\n") -> None:
        print("\r\x1b[K" * self.is_live + text, end=end, file=sys.stderr, flush=True)

    def log(self, note: Note) -> None:
        if note.is_warning or not self.quiet:
            self.say("Warning: " * note.is_warning + note.text)

    def progress(self, fraction: float, label: str) -> None:
        if self.is_live:
            self.say(f"{fraction:4.0%} {label}", end="")


def _call(command: str, arguments: dict[str, Any]) -> list[Any]:
    fields = arguments.pop("field", None)
    if fields and len(fields) > 1:
        if command != "interpolate":
            raise GeoGPError(f"{command} takes one field. Run it once for each.")
        return list(geogp_qgis.interpolate_fields(fields=fields, **arguments).values())
    if fields:
        arguments["field"] = fields[0]
    return [getattr(geogp_qgis, command.replace("-", "_"))(**arguments)]


def run(argv: Sequence[str] | None = None) -> int:
    """The exit status."""
    arguments = vars(build_parser().parse_args(argv))
    command, console = arguments.pop("command"), _Console(arguments.pop("quiet"))
    try:
        results = _call(command, {**arguments, "log": console.log, "progress": console.progress})
    except GeoGPError as error:
        console.say(f"Error: {error}")
        return BAD_INPUT
    except MemoryError:
        console.say(
            "Error: The memory ran out. Choose the method vecchia, fewer threads, or a smaller job."
        )
        return BAD_INPUT
    except (KeyboardInterrupt, Cancelled):
        console.say("Stopped. No output was changed.")
        return INTERRUPTED
    for result in results:
        for path in result.files.values():
            console.log(Note(f"Wrote {path}"))
        if hasattr(result, "as_dict"):
            console.say("", end="")
            print(json.dumps(result.as_dict(), indent=2))
    console.say("", end="")
    return 0


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    # Importing the libraries makes many objects and no garbage; tracing them slows a small job.
    gc.set_threshold(100_000)
    status = run()
    gc.freeze()
    if status == INTERRUPTED and threading.active_count() > 1:
        os._exit(status)  # a thread may be deep in a native call, and its files are gone already
    sys.exit(status)
