"""Outputs that appear under their names together, and only when all are complete."""

from __future__ import annotations

import os
import secrets
import shutil
import sqlite3
import threading
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from types import TracebackType

from ..errors import GeoGPError
from . import geopackage, side_files, table_transfer
from .address import Address, PathLike, same_file
from .outputs import RASTER, Destination, slug
from .side_files import Outdated

_ATTIC = "replaced"
# Two jobs may end at once, and both mean to create the same GeoPackage.
_commit_lock = threading.Lock()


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


class Staging:
    """Checks the destinations on entry, before any work; fills them on a clean exit."""

    def __init__(self, destinations: Iterable[Destination]) -> None:
        self.destinations = list(destinations)
        self._scratch: dict[Path, Path] = {}
        self._created: list[Path] = []
        self._withdrawn: list[Path] = []
        self._styles: dict[Address, str] = {}

    def __enter__(self) -> Staging:
        try:
            for number, destination in enumerate(self.destinations):
                self._check(destination, self.destinations[:number])
                self._open_folder(destination.file.absolute().parent)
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

    def _open_folder(self, folder: Path) -> None:
        if folder in self._scratch:
            return
        try:
            self._created += [p for p in reversed([folder, *folder.parents]) if not p.exists()]
            # Not mkdtemp: on Windows, files keep its owner-only rights when they are moved out.
            scratch = folder / f".geogp-{secrets.token_hex(4)}"
            scratch.mkdir(parents=True)
        except OSError as error:
            raise cannot_write(folder, error) from error
        self._scratch[folder] = scratch

    def path(self, output: PathLike) -> Path:
        """Where to write a file, or a side file of one, for now."""
        final = Path(output).absolute()
        return self._scratch[final.parent] / final.name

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

    def withdraw(self, file: Path) -> None:
        """Remove a side file of GeoGP's when the outputs appear."""
        self._withdrawn.append(file.absolute())

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if error is None:
                with _commit_lock:
                    self._commit()
            elif isinstance(error, OSError) and self.destinations:
                raise cannot_write(self.destinations[0].file.parent, error) from error
        finally:
            self._clean()

    def _outdated(self) -> list[Outdated]:
        found = []
        for own in self.destinations:
            if own.kind != RASTER:
                continue
            held = geopackage.tables(own.file) if own.table else []
            rasters = [table.name.lower() for table in held if table.kind == RASTER]
            if not rasters or str(own.table).lower() in rasters:
                found += side_files.outdated_by(own.file.absolute(), is_shared=len(rasters) > 1)
        return list(dict.fromkeys(found))

    def _packages(self) -> dict[Path, list[Address]]:
        """The staged tables, by the GeoPackage that they are for."""
        packages: dict[Path, list[Address]] = {}
        for own in self.destinations:
            if own.table:
                file = next((f for f in packages if same_file(f, own.file)), own.file.absolute())
                packages.setdefault(file, []).append(self.address(own))
                table_transfer.describe(self.address(own).file, own.description)
        return packages

    def _commit(self) -> None:
        """If one step fails, as on Windows when a file was opened meanwhile, all are undone."""
        moves: list[tuple[Path, Path]] = []
        target: PathLike = ""
        try:
            outdated, packages = self._outdated(), self._packages()
            with ExitStack() as transactions:
                for target, tables in packages.items():
                    self._fill(target, tables, transactions)
                for file, refuge in [*outdated, *map(Outdated, self._withdrawn)]:
                    self._set_aside(file, refuge, moves)
                for folder, scratch in self._scratch.items():
                    for file in sorted(filter(Path.is_file, scratch.iterdir())):
                        target = folder / file.name
                        self._set_aside(target, None, moves)
                        moves.append((file, file.replace(target)))
        except BaseException as error:
            self._undo(moves)
            if not isinstance(error, (OSError, sqlite3.Error, GeoGPError)):
                raise
            where = getattr(error, "filename", None) or target or "An output"
            raise cannot_write(where, error, self._rescue()) from error

    def _fill(self, file: Path, tables: list[Address], transactions: ExitStack) -> None:
        """An existing GeoPackage changes when `transactions` end. A new one is staged whole."""
        with ExitStack() as at_once:
            if geopackage.exists(file):
                database, others = transactions.enter_context(geopackage.transaction(file)), tables
            else:
                first, *others = tables
                whole = first.file.replace(self.path(file))
                database = at_once.enter_context(geopackage.transaction(whole))
            for staged, table in others:
                table_transfer.transfer(staged, str(table), database)
            for own in (own for own in tables if own in self._styles):
                table_transfer.store_style(database, str(own.table), self._styles[own])

    def _set_aside(self, file: Path, refuge: Path | None, moves: list[tuple[Path, Path]]) -> None:
        if file.is_file():
            attic = self._scratch[file.parent] / _ATTIC
            attic.mkdir(exist_ok=True)
            moves.append((file, file.replace(refuge or attic / file.name)))

    def _undo(self, moves: list[tuple[Path, Path]]) -> None:
        try:
            for origin, destination in reversed(moves):
                destination.replace(origin)
        except OSError as error:
            sequel = f"{self._rescue()} The earlier files are in its folder '{_ATTIC}'."
            raise cannot_write(error.filename or "An output", error, sequel) from error

    def _rescue(self) -> str:
        """Keep the finished work, in plain sight, and say where."""
        kept = []
        for scratch in self._scratch.values():
            with suppress(OSError):  # it holds earlier files that could not be put back
                (scratch / _ATTIC).rmdir()
            with suppress(OSError):  # then it stays under its hidden name
                scratch = scratch.rename(scratch.with_name(f"{scratch.name[1:]}-unsaved"))
            kept.append(str(scratch))
        self._scratch = {}
        return f" The finished results are kept in {' and '.join(kept)}."

    def _clean(self) -> None:
        for scratch in self._scratch.values():
            shutil.rmtree(scratch, ignore_errors=True)
        for folder in reversed(self._created):
            with suppress(OSError):  # it holds results, so it stays
                folder.rmdir()
