"""Outputs that appear under their names together, and only when all are complete."""

from __future__ import annotations

import os
import secrets
import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from contextvars import ContextVar
from pathlib import Path
from types import TracebackType

from ...errors import GeoGPError
from . import geopackage, integrity, side_files, table_transfer
from .address import Address, PathLike, same_file
from .journal import ATTIC, StagedTable
from .locks import Lock, turn_in
from .outputs import RASTER, Destination, slug
from .scratch import ScratchFolders, clear_dead_runs
from .side_files import Outdated

Packages = dict[Path, list[StagedTable]]

UNCHANGED, UNSETTLED, PUBLISHED = "unchanged", "unsettled", "published"
# What has become of the outputs of this thread's last job, for one who interrupts it.
fate: ContextVar[str] = ContextVar("geogp_fate", default=UNCHANGED)


def cannot_write(path: PathLike, error: Exception, sequel: str = "") -> GeoGPError:
    return GeoGPError(
        f"{path} cannot be written: {getattr(error, 'strerror', None) or error}. Free some space, "
        f"close any program that has it open, or choose another folder.{sequel}"
    )


def check_unlocked(file: Path) -> None:
    """Windows refuses to rename a file that is open, even to the name that it has."""
    try:
        if os.path.isfile(file):
            file.replace(file)
    except PermissionError as error:
        raise GeoGPError(
            f"{file} cannot be written: it is open in a program, or protected. Close it there (in "
            "QGIS, remove its layer), or choose another name."
        ) from error


def _clash(first: Destination, second: Destination) -> bool:
    same_table = (first.table or "").lower() == (second.table or "").lower()
    return same_table and same_file(first.file, second.file)


def _folder_of(file: PathLike) -> Path:
    return Path(file).absolute().parent.resolve()


class Staging:
    """Checks and claims the destinations on entry, before any work; fills them on a clean exit."""

    def __init__(self, destinations: Iterable[Destination]) -> None:
        self.destinations = list(destinations)
        self._claims: dict[Path, list[Address]] = {}
        # Jobs that share a GeoPackage publish in turn, and it is the first folder's turn they take.
        for destination in sorted(self.destinations, key=lambda destination: not destination.table):
            self._claims.setdefault(_folder_of(destination.file), []).append(
                Address(destination.file, destination.table)
            )
        self._name = f".geogp-{secrets.token_hex(4)}"
        self._lock: Lock | None = None
        self._created: list[Path] = []
        self._withdrawn: list[Path] = []
        self._dropped: list[Destination] = []
        self._styles: dict[Address, str] = {}

    @property
    def _run(self) -> ScratchFolders:
        return ScratchFolders(self._name, self._claims)

    def __enter__(self) -> Staging:
        fate.set(UNCHANGED)
        try:
            for folder, outputs in self._claims.items():
                self._claim(folder, outputs)
            for number, destination in enumerate(self.destinations):
                self._check(destination, self.destinations[:number])
            self._outdated()  # so that its warnings are in the result and the report
        except BaseException:
            self._clean()
            raise
        return self

    @staticmethod
    def _check(destination: Destination, earlier: list[Destination]) -> None:
        if any(_clash(destination, other) for other in earlier):
            raise GeoGPError(
                f"Two outputs are both named {destination.source}. Give each its own name."
            )
        if os.path.isdir(destination.file):
            raise GeoGPError(f"The output {destination.file} is a folder. Give a file name.")
        if destination.table and geopackage.exists(destination.file):
            geopackage.check_writable(destination.file)
        else:
            check_unlocked(destination.file.absolute())

    def _claim(self, folder: Path, outputs: list[Address]) -> None:
        try:
            self._created += [p for p in reversed([folder, *folder.parents]) if not p.exists()]
            folder.mkdir(parents=True, exist_ok=True)
            with turn_in(folder):
                clear_dead_runs(folder, outputs)
                self._lock = self._lock or Lock.take(self._run.lock_file)
                self._run.claim(folder, outputs)
        except OSError as error:
            raise cannot_write(folder, error) from error

    def path(self, output: PathLike) -> Path:
        """Where to write a file, or a side file of one, for now."""
        return _folder_of(output) / self._name / Path(output).name

    def address(self, destination: Destination) -> Address:
        """Where to write a layer for now. Each table gets a GeoPackage to itself."""
        path, table = self.path(destination.file), destination.table
        if table is None:
            return Address(path)
        folder = path.with_name(f"table-{self.destinations.index(destination) + 1}")
        folder.mkdir(exist_ok=True)
        # GDAL names a raster's table after its file; rasterio would turn an option to capitals.
        return Address(
            folder / f"{table if destination.kind == RASTER else slug(table)}.gpkg", table
        )

    def write_text(self, output: PathLike, text: str) -> None:
        self.path(output).write_text(text, encoding="utf-8")

    def write_style(self, destination: Destination, qml: str) -> None:
        """For a table of features. It goes into the GeoPackage with it."""
        self._styles[self.address(destination)] = qml

    def drop(self, destinations: Iterable[Destination]) -> None:
        """These are not made after all. Call it before anything is written for them."""
        self._dropped += destinations

    @property
    def _made(self) -> list[Destination]:
        return [
            destination for destination in self.destinations if destination not in self._dropped
        ]

    def withdraw(self, file: Path) -> None:
        """Remove a side file of GeoGP's when the outputs appear."""
        self._withdrawn.append(file.absolute())

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if error is None and self.destinations:
                self._commit()
            elif isinstance(error, OSError) and self.destinations:
                raise cannot_write(self.destinations[0].file.parent, error) from error
        finally:
            self._clean()

    def _outdated(self) -> list[Outdated]:
        found = []
        for destination in self._made:
            if destination.table and not geopackage.exists(destination.file):
                found += side_files.orphaned_logs(destination.file.absolute())
            found += side_files.shapefile_parts(destination.file.absolute())
            if destination.kind != RASTER:
                continue
            held = geopackage.tables(destination.file) if destination.table else []
            rasters = [table.name.lower() for table in held if table.kind == RASTER]
            if not rasters or str(destination.table).lower() in rasters:
                found += side_files.outdated_by(
                    destination.file.absolute(), is_shared=len(rasters) > 1
                )
        return list(dict.fromkeys(found))

    def _packages(self) -> Packages:
        """The staged tables, by the GeoPackage that they are for."""
        packages = Packages()
        for destination in self._made:
            if destination.table:
                file = next(
                    (f for f in packages if same_file(f, destination.file)),
                    destination.file.absolute(),
                )
                staged = self.address(destination)
                table = StagedTable(file, staged.file, destination.table, self._styles.get(staged))
                packages.setdefault(file, []).append(table)
                table_transfer.describe(staged.file, destination.description)
        return packages

    def _check_whole(self) -> None:
        """Each writer has checked its content. This finds a file that is missing or damaged."""
        for destination in self._made:
            file = self.address(destination).file
            try:
                if not (file.is_file() and file.stat().st_size):
                    raise integrity.cut_short(destination.file)
                if destination.table:
                    integrity.check_database(file)
            except OSError as error:
                raise cannot_write(destination.file, error) from error

    def _commit(self) -> None:
        """If one step fails, as on Windows when a file was opened meanwhile, all are undone."""
        self._check_whole()
        run, in_place = self._run, Packages()
        try:
            with turn_in(run.folders[0]):
                in_place = self._plan(run)
                self._publish(run, in_place)
            fate.set(PUBLISHED)
        except BaseException as error:
            if isinstance(error, sqlite3.Error) and len(in_place) == 1:
                run.unmark()  # its transaction failed, which a full disk may not let it tell
            is_published = self._settle(run)
            if not isinstance(error, (OSError, sqlite3.Error, GeoGPError)):
                raise
            if not is_published:
                where = getattr(error, "filename", None) or " or ".join(map(str, in_place))
                sequel = f" The finished results are kept in {run.rescue()}."
                raise cannot_write(where or run.folders[0], error, sequel) from error
        run.close()

    def _plan(self, run: ScratchFolders) -> Packages:
        """Writes the journals. Gives the GeoPackages that exist, and so change in place."""
        outdated, in_place = defaultdict[Path, list[Outdated]](list), {}
        for old in (*self._outdated(), *map(Outdated, self._withdrawn)):
            outdated[_folder_of(old.file)].append(old)
        for file, tables in self._packages().items():
            if geopackage.exists(file):
                in_place[file] = tables
            else:
                self._assemble(tables)
        for journal in run.journals:
            moved = [
                t for ts in in_place.values() for t in ts if journal.scratch in t.staged.parents
            ]
            for file in [*journal.staged_files(), *(table.staged for table in moved)]:
                integrity.flush(file)
            journal.write(outdated[journal.scratch.parent], moved)
        return in_place

    @staticmethod
    def _publish(run: ScratchFolders, in_place: Packages) -> None:
        with ExitStack() as transactions:
            for file, tables in in_place.items():
                database = transactions.enter_context(geopackage.transaction(file))
                for table in tables:
                    table.put(database)
            fate.set(UNSETTLED)
            for journal in run.journals:
                journal.set_aside()
            for journal in run.journals:
                journal.place()
            run.mark_placed()

    def _assemble(self, tables: list[StagedTable]) -> None:
        """A new GeoPackage is staged whole, like any other file."""
        whole = tables[0].staged.replace(self.path(tables[0].file))
        with geopackage.transaction(whole) as database:
            for table in tables:
                table.put(database, is_there=table is tables[0])

    @staticmethod
    def _settle(run: ScratchFolders) -> bool:
        try:
            is_published = run.settle()
            if not is_published and any(journal.holds_earlier_files for journal in run.journals):
                raise OSError("another program has changed it meanwhile")
        except (OSError, sqlite3.Error) as error:
            sequel = (
                f" Some outputs may be missing or old. The results are kept in {run.rescue()}. "
                f"The earlier files are in its folder '{ATTIC}'."
            )
            where = getattr(error, "filename", None) or "An output"
            raise cannot_write(where, error, sequel) from error
        fate.set(PUBLISHED if is_published else UNCHANGED)
        return is_published

    def _clean(self) -> None:
        """A commit that is still half done keeps its folders, for the next run to put right."""
        if self._lock:
            try:
                if not any(journal.is_open for journal in self._run.journals):
                    self._run.remove()
            finally:
                self._lock.release()
        for folder in reversed(self._created):
            with suppress(OSError):  # it holds results, so it stays
                folder.rmdir()
