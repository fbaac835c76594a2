"""Output files that appear under their names together, and only when all are complete."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Union

from .errors import GeoGPError

PathLike = Union[str, "os.PathLike[str]"]


def cannot_write(path: PathLike, error: OSError) -> GeoGPError:
    return GeoGPError(
        f"{path} cannot be written: {error.strerror or error}. Free some space, close any program "
        "that has it open, or choose another folder."
    )


def _same_file(first: Path, second: Path) -> bool:
    return first.resolve() == second.resolve() or (
        first.exists() and second.exists() and first.samefile(second)
    )


class Staging:
    """Checks the paths on entry, before any work; moves the files into place on a clean exit."""

    def __init__(self, outputs: Iterable[PathLike], inputs: Iterable[PathLike] = ()) -> None:
        self.outputs = [Path(path).absolute() for path in outputs]
        self.inputs = [Path(path) for path in inputs]
        self._scratch: dict[Path, Path] = {}
        self._created: list[Path] = []

    def __enter__(self) -> Staging:
        try:
            for number, path in enumerate(self.outputs):
                self._check(path, self.outputs[:number])
                self._open_folder(path.parent)
        except BaseException:
            self._clean()
            raise
        return self

    def _check(self, path: Path, earlier: list[Path]) -> None:
        if any(_same_file(path, source) for source in self.inputs):
            raise GeoGPError(f"The output {path} is also an input. Choose another output path.")
        if path in earlier:
            raise GeoGPError(f"Two outputs are both named {path}. Give each its own name.")
        if os.path.isdir(path):
            raise GeoGPError(f"The output {path} is a folder. Give a file name.")

    def _open_folder(self, folder: Path) -> None:
        if folder in self._scratch:
            return
        try:
            self._created += [p for p in reversed([folder, *folder.parents]) if not p.exists()]
            folder.mkdir(parents=True, exist_ok=True)
            self._scratch[folder] = Path(tempfile.mkdtemp(prefix=".geogp-", dir=folder))
        except OSError as error:
            raise cannot_write(folder, error) from error

    def path(self, output: PathLike) -> Path:
        """Where to write an output, or a side file of one, for now."""
        final = Path(output).absolute()
        return self._scratch[final.parent] / final.name

    def write_text(self, output: PathLike, text: str) -> None:
        self.path(output).write_text(text, encoding="utf-8")

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if error is None:
                self._commit()
            elif isinstance(error, OSError) and self.outputs:
                raise cannot_write(self.outputs[0].parent, error) from error
        finally:
            self._clean()

    def _commit(self) -> None:
        """If one move fails, as on Windows when a file is open, all are undone."""
        moves: list[tuple[Path, Path]] = []
        try:
            for folder, scratch in self._scratch.items():
                files = sorted(file for file in scratch.iterdir() if file.is_file())
                attic = Path(tempfile.mkdtemp(dir=scratch))
                for file in files:
                    final = folder / file.name
                    # GDAL would trust the statistics and overviews of the file being replaced.
                    for old in (final, Path(f"{final}.aux.xml"), Path(f"{final}.ovr")):
                        if old.is_file():
                            moves.append((old, old.replace(attic / old.name)))
                    moves.append((file, file.replace(final)))
        except OSError as error:
            for origin, destination in reversed(moves):
                destination.replace(origin)
            raise cannot_write(error.filename or folder, error) from error

    def _clean(self) -> None:
        for scratch in self._scratch.values():
            shutil.rmtree(scratch, ignore_errors=True)
        for folder in reversed(self._created):
            with suppress(OSError):  # it holds results, so it stays
                folder.rmdir()
