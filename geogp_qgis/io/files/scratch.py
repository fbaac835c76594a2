"""A run's hidden folders: one beside each of its outputs, with one lock for them all.

Each says which outputs the run has claimed there. A run whose lock is free has died.
"""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ...errors import GeoGPError
from ...runtime.job import inform, warn
from . import geopackage
from .address import Address
from .journal import ATTIC, NOTES, Journal, read_note, write_note
from .locks import TURN, Lock, turn_in

KEPT = "kept"  # marks tiles that were asked to outlast their run
_NAME = re.compile(r"(\.geogp-[0-9a-f]{8})(\.lock)?")


def tiles_prefix(output: Address) -> str:
    name = output.file.name + (output.table or "")
    return f".geogp-tiles-{hashlib.sha256(name.encode()).hexdigest()[:8]}-"


def _way(start: Path, folder: Path) -> str:
    """Relative, so that it holds when the whole tree is moved."""
    with suppress(ValueError):  # they are on two drives
        return os.path.relpath(folder, start)
    return str(folder)


def _note(scratch: Path) -> Path:
    return scratch / NOTES / "claims.json"


def _claims(scratch: Path) -> list[Address]:
    outputs = read_note(_note(scratch)).get("outputs", ())
    return [Address(scratch.parent / Path(name).name, table) for name, table in outputs]


def _key(output: Address) -> tuple[str, str]:
    return output.file.name.lower(), (output.table or "").lower()


class ScratchFolders:
    """The lock is beside the hidden folder in the first of the `folders`."""

    def __init__(self, name: str, folders: Iterable[Path]) -> None:
        self.name, self.folders = name, list(folders)
        self.lock_file = self.folders[0] / f"{name}.lock"
        self._placed = self.folders[0] / name / NOTES / "placed"

    @classmethod
    def around(cls, scratch: Path) -> ScratchFolders:
        """All the folders of the run that left this one."""
        folder, name = scratch.parent, scratch.name
        first = (folder / read_note(_note(scratch)).get("first", ".")).resolve()
        others = [(first / way).resolve() for way in read_note(_note(first / name)).get("all", ())]
        return cls(name, others if folder in others else [folder])

    @property
    def journals(self) -> list[Journal]:
        return [
            Journal(folder / self.name) for folder in self.folders if (folder / self.name).is_dir()
        ]

    def claim(self, folder: Path, outputs: list[Address]) -> None:
        """Call it in the folder's turn."""
        wanted = {_key(output): output for output in outputs}
        for other in _runs_in(folder, but=self.name):
            for taken in filter(None, (wanted.get(_key(claim)) for claim in _claims(other))):
                raise GeoGPError(
                    f"Another GeoGP job is writing {taken.spelled(False)}. Wait for it to end, or "
                    f"choose another output. If none is running, delete the folder {other}."
                )
        first = self.folders[0]
        note = {
            "outputs": [[output.file.name, output.table] for output in outputs],
            "first": _way(folder, first),
            "all": [_way(first, scratch) for scratch in self.folders if folder == first],
        }
        # Not mkdtemp: on Windows, files keep its owner-only rights when they are moved out.
        (folder / self.name / NOTES).mkdir(parents=True)
        write_note(_note(folder / self.name), note)

    def mark_placed(self) -> None:
        """Every file is in its place, and only the transactions on GeoPackages remain."""
        write_note(self._placed, {})

    def unmark(self) -> None:
        self._placed.unlink(missing_ok=True)

    def settle(self) -> bool:
        """Complete a commit that is past its last undoable step, or else undo it. Says which."""
        journals, is_placed = self.journals, self._placed.exists()
        tables = [pair for journal in journals if is_placed for pair in journal.tables().items()]
        waiting = [table for table, is_waiting in tables if is_waiting]
        if not is_placed or (tables and len(waiting) == len(tables)):
            self.unmark()
            for journal in journals:
                journal.undo()
            return False
        for table in waiting:
            with geopackage.transaction(table.file) as database:
                table.put(database)
        self.close()
        return True

    def close(self) -> None:
        """The commit is complete, so the earlier files may go."""
        for journal in self.journals:
            shutil.rmtree(journal.scratch / ATTIC, ignore_errors=True)
            journal.close()

    def rescue(self) -> str:
        """Give the folders names in plain sight, and say them."""
        kept = []
        for journal in self.journals:
            scratch = journal.scratch
            with suppress(OSError):  # it holds earlier files that could not be put back
                (scratch / ATTIC).rmdir()
            with suppress(OSError):  # then it stays under its hidden name
                scratch = scratch.rename(scratch.with_name(f"{scratch.name[1:]}-unsaved"))
                shutil.rmtree(scratch / NOTES, ignore_errors=True)
            kept.append(str(scratch))
        return " and ".join(kept)

    def remove(self) -> None:
        """The first goes last, as the others are found through it."""
        for journal in reversed(self.journals):
            shutil.rmtree(journal.scratch, ignore_errors=True)


def _runs_in(folder: Path, but: str = "") -> Iterator[Path]:
    names = {
        found[1] for entry in folder.glob(".geogp-*") if (found := _NAME.fullmatch(entry.name))
    }
    return (folder / name for name in sorted(names - {but}))


def _clear(dead: ScratchFolders, resumable: list[Address]) -> None:
    place, was_publishing = dead.folders[0], any(journal.is_open for journal in dead.journals)
    try:
        is_complete = dead.settle()
    except (OSError, sqlite3.Error) as error:
        raise GeoGPError(
            f"An earlier job stopped while it replaced its outputs in {place}, and that cannot be "
            f"put right: {error}. Close any program that has them open, and run again."
        ) from error
    said = f"An earlier job was stopped while it replaced its outputs in {place}."
    if not is_complete and any(journal.holds_earlier_files for journal in dead.journals):
        warn(f"{said} Files from before it are kept in '{ATTIC}' within {dead.rescue()}.")
    elif was_publishing:
        inform(f"{said} That is now {'completed' if is_complete else 'undone'}.")
    spared = {
        (destination.file.parent.resolve(), tiles_prefix(destination)) for destination in resumable
    }
    for output in (output for journal in dead.journals for output in _claims(journal.scratch)):
        folder, prefix = output.file.parent, tiles_prefix(output)
        for tiles in folder.glob(f"{prefix}*") if (folder, prefix) not in spared else ():
            if not (tiles / KEPT).exists():
                shutil.rmtree(tiles, ignore_errors=True)
    dead.remove()
    if turn := Lock.take(place / TURN):  # it may have died in its turn
        turn.release()


def clear_dead_runs(folder: Path, outputs: list[Address]) -> None:
    """Call it in the folder's turn. Tiles for the `outputs` stay, as the job may resume them."""
    for scratch in _runs_in(folder):
        run = ScratchFolders.around(scratch)
        if lock := Lock.take(run.lock_file):
            try:
                if lock.binding:
                    _clear(run, outputs)
            finally:
                lock.release(remove=lock.binding)


def recover(outputs: list[Address]) -> None:
    """Put right what dead runs left beside these, before anything is read from what is there."""
    for folder in dict.fromkeys(output.file.parent.resolve() for output in outputs):
        with suppress(OSError):  # staging will say why the folder cannot be used
            if any(_runs_in(folder)):
                with turn_in(folder):
                    clear_dead_runs(folder, outputs)
