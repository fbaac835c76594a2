"""How staged files replace earlier ones, so that it can be undone or completed after a crash.

The plan is written down before the first step. What was done is then read from the disk, never
from memory, so an error, Ctrl-C and a kill are all put right in the same way.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from . import geopackage, table_transfer
from .side_files import Outdated

ATTIC = "replaced"
NOTES = ".run"


class StagedTable(NamedTuple):
    """It is in the GeoPackage `staged`, and is meant for `file`."""

    file: Path
    staged: Path
    table: str
    style: str | None

    def put(self, database: table_transfer.Database, is_there: bool = False) -> None:
        if not is_there:
            table_transfer.transfer(self.staged, self.table, database)
        if self.style:
            table_transfer.store_style(database, self.table, self.style)


def write_note(file: Path, content: Any) -> None:
    """Whole or not at all, and on the disk before anything that relies on it."""
    draft = file.with_suffix(".new")
    with draft.open("w", encoding="utf-8") as stream:
        json.dump(content, stream)
        stream.flush()
        os.fsync(stream.fileno())
    draft.replace(file)


def read_note(file: Path) -> dict[str, Any]:
    """Empty if it was never written."""
    try:
        return dict(json.loads(file.read_bytes()))
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        return {}


def _stamp(file: Path) -> list[int] | None:
    return [(facts := file.stat()).st_size, facts.st_mtime_ns] if file.is_file() else None


class Journal:
    """Of the hidden folder `scratch`. It moves files only between that and the folder around it."""

    def __init__(self, scratch: Path) -> None:
        self.scratch, self._file = scratch, scratch / NOTES / "plan.json"

    @property
    def is_open(self) -> bool:
        return self._file.exists()

    @property
    def holds_earlier_files(self) -> bool:
        return any((self.scratch / ATTIC).glob("*"))

    def staged_files(self) -> list[Path]:
        return sorted(filter(Path.is_file, self.scratch.iterdir()))

    def _outside(self, name: str) -> Path:
        return self.scratch.parent / Path(name).name

    def write(self, outdated: Iterable[Outdated], tables: Iterable[StagedTable]) -> None:
        """`tables` are those for GeoPackages that exist, and so change in place."""
        arriving = {file.name: _stamp(file) for file in self.staged_files()}
        leaving: dict[str, str | None] = dict.fromkeys(arriving)
        leaving.update(
            {
                side_file.file.name: side_file.refuge.name if side_file.refuge else None
                for side_file in outdated
            }
        )
        plan = {
            "leaving": {name: to for name, to in leaving.items() if self._outside(name).is_file()},
            "arriving": arriving,
            "tables": [
                [file.name, staged.relative_to(self.scratch).as_posix(), table, style]
                + [geopackage.last_change(file, table)]
                for file, staged, table, style in tables
            ],
        }
        write_note(self._file, plan)

    def _leaving(self) -> list[tuple[Path, Path]]:
        return [
            (file, self._outside(refuge) if refuge else self.scratch / ATTIC / file.name)
            for name, refuge in read_note(self._file).get("leaving", {}).items()
            for file in [self._outside(name)]
        ]

    def set_aside(self) -> None:
        """All earlier files leave before any arrives, so old and new never stand side by side."""
        for file, shelter in self._leaving():
            shelter.parent.mkdir(exist_ok=True)
            file.replace(shelter)

    def place(self) -> None:
        for file in self.staged_files():
            file.replace(self._outside(file.name))

    def tables(self) -> dict[StagedTable, bool]:
        """And whether the GeoPackage still has what it had in each one's place."""
        found = {}
        for name, staged, table, style, before in read_note(self._file).get("tables", ()):
            table_to_add = StagedTable(self._outside(name), self.scratch / staged, table, style)
            if geopackage.exists(table_to_add.file):
                found[table_to_add] = geopackage.last_change(table_to_add.file, table) == before
        return found

    def undo(self) -> None:
        """A file that someone has changed since stays, and the earlier one in the attic."""
        for name, stamp in read_note(self._file).get("arriving", {}).items():
            file = self._outside(name)
            if not (self.scratch / file.name).exists() and _stamp(file) == stamp:
                file.replace(self.scratch / file.name)
        for file, shelter in self._leaving():
            if shelter.exists() and not os.path.lexists(file):
                shelter.replace(file)
        self.close()

    def close(self) -> None:
        self._file.unlink(missing_ok=True)
