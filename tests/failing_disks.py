"""Writes that fail, and processes that die, at a chosen step."""

import itertools
import os
import resource
import signal
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path


@contextmanager
def file_size_limit(size):
    """The system refuses to let any file of this process grow past it."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def content(file):
    """Its bytes; of a GeoPackage, its rows without their times."""
    if file.suffix != ".gpkg":
        return file.read_bytes()
    with closing(sqlite3.connect(file)) as database:
        query = "SELECT name FROM sqlite_master WHERE type = 'table'"
        found = {}
        for (table,) in database.execute(query).fetchall():
            names = database.execute("SELECT name FROM pragma_table_info(?)", [table]).fetchall()
            kept = [
                f'"{n}"' for (n,) in names if n not in ("last_change", "timestamp", "update_time")
            ]
            found[table] = database.execute(f'SELECT {",".join(kept)} FROM "{table}"').fetchall()
        return found


def contents(folder):
    """Hidden files and folders count too."""
    paths = sorted(folder.rglob("*"))
    return {str(own.relative_to(folder)): own.is_file() and content(own) for own in paths}


def fail_after_step(patch, number, failure):
    """Steps are renames and the ends of transactions. Gives a list that counts them."""
    from geogp_qgis.io.files import geopackage

    replace, transaction = Path.replace, geopackage.transaction
    steps, counter = [], itertools.count()

    def step():
        steps.append(next(counter))
        if steps[-1] == number:
            failure()

    def replacing(self, target):
        moved = replace(self, target)
        if self != target:
            step()
        return moved

    @contextmanager
    def transacting(file):
        with transaction(file) as database:
            yield database
        step()

    patch.setattr(Path, "replace", replacing)
    patch.setattr(geopackage, "transaction", transacting)
    return steps


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def interrupt():
    raise KeyboardInterrupt
