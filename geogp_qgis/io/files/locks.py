"""Locks that the operating system lifts when their process dies."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...runtime.job import POLL_SECONDS, checkpoint

TURN = ".geogp-turn"


def _opened(file: Path) -> int:
    try:
        return os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
    except PermissionError:
        if not file.exists():
            raise
        return os.open(file, os.O_RDONLY)  # it is another user's


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


class Lock:
    """A file that exists while it is held. It is not `binding` where the disk has no locks."""

    def __init__(self, file: Path, descriptor: int, binding: bool) -> None:
        self.file, self._descriptor, self.binding = file, descriptor, binding

    @classmethod
    def take(cls, file: Path) -> Lock | None:
        """None if another process or thread holds it."""
        while True:
            descriptor = _opened(file)
            try:
                _lock(descriptor)
            except (BlockingIOError, PermissionError):
                os.close(descriptor)
                return None
            except OSError:
                return cls(file, descriptor, binding=False)
            with suppress(FileNotFoundError):  # its last holder has just removed it
                if os.path.samestat(os.fstat(descriptor), file.stat()):
                    return cls(file, descriptor, binding=True)
            os.close(descriptor)

    def release(self, remove: bool = True) -> None:
        """POSIX must remove the file while it is held, and Windows can only once it is closed."""
        is_windows = sys.platform == "win32"
        if is_windows:
            os.close(self._descriptor)
        if remove:
            with suppress(OSError):
                self.file.unlink()
        if not is_windows:
            os.close(self._descriptor)


@contextmanager
def turn_in(folder: Path) -> Iterator[None]:
    """Waits until no other run is looking at the folder's claims, or publishing there."""
    while not (lock := Lock.take(folder / TURN)):
        checkpoint()
        time.sleep(POLL_SECONDS / 10)
    try:
        yield
    finally:
        lock.release()
