"""A Dask cluster, checked before the work and watched during it.

Dask waits for ever on a worker that cannot unpack a task, or on a scheduler that has gone silent.
So no call to it is made on a thread that the job cannot walk away from.
"""

from __future__ import annotations

import hashlib
import io
import pickle  # nosec B403: only for what this job packed, on its own cluster
import threading
import weakref
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Callable, TypeVar

from .. import __version__
from ..errors import ClusterError, GeoGPError
from .job import POLL_SECONDS, checkpoint, current_cluster, dispatch

Result = TypeVar("Result")

CONNECT_SECONDS = 10.0
# How long the scheduler may be silent, or be without workers. A restarted worker takes seconds.
PATIENCE_SECONDS = 30.0
_WATCH_SECONDS = 1.0
_ATTEMPTS = 3
_PIECE_BYTES = 8_000_000  # Dask warns of larger tasks
_UNPACKED: weakref.WeakKeyDictionary[io.BytesIO, Any] = weakref.WeakKeyDictionary()
_UNPACKING = threading.Lock()
_DEADLY_TASK = (
    "The Dask workers died on one task, several times over. Give them more memory, or choose the "
    "method vecchia."
)


def identity() -> str:
    """The version, and a digest of the code: tasks name inner classes, which may move."""
    digest, package = hashlib.sha256(), Path(__file__).parents[1]
    for file in sorted(package.rglob("*.py"), key=Path.as_posix):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"GeoGP {__version__} ({digest.hexdigest()[:8]})"


def _probe() -> Callable[[], str]:
    def installed() -> str:  # nested, so that it travels as code and needs no GeoGP to arrive
        from importlib import import_module

        try:
            version = import_module("geogp_qgis").__version__
        except ImportError:
            return "no GeoGP"
        try:
            import_module("geogp_qgis.api.estimator")
        except Exception as error:
            return f"a GeoGP that does not import ({error})"
        try:
            return import_module("geogp_qgis.runtime.cluster").identity()
        except ImportError:
            return f"GeoGP {version} (an earlier build)"

    return installed


def _detached(function: Callable[[], Result]) -> futures.Future[Result]:
    outcome: futures.Future[Result] = futures.Future()

    def work() -> None:
        try:
            outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=work, name="geogp-dask", daemon=True).start()
    return outcome


def _with_content(function: Callable[..., Result], parcel: io.BytesIO, *arguments: Any) -> Result:
    """A worker unpacks a parcel once, and keeps the content for as long as Dask keeps that."""
    with _UNPACKING:
        if parcel not in _UNPACKED:
            _UNPACKED[parcel] = pickle.loads(parcel.getvalue())  # nosec B301
    return function(_UNPACKED[parcel], *arguments)


class Shared:
    """Something large that many tasks need. It goes to the job's cluster, if any, only once."""

    def __init__(self, content: Any) -> None:
        cluster = current_cluster()
        self._content, self._parcel = content, cluster and cluster.share(content)

    def dispatch(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """`function(content, *arguments)`"""
        if self._parcel is None:
            return function(self._content, *arguments)
        return dispatch(_with_content, function, self._parcel, *arguments)


class Cluster:
    """`threads` counts those of the workers."""

    def __init__(self, client: Any) -> None:
        self.client, self.threads, self._identity = client, 0, identity()
        self._approved: set[str] = set()
        self._fault: str | None = None
        self._answers = self._answers_without_workers = 0
        self._closed = threading.Event()

    def start(self) -> None:
        self._await(_detached(self._check_scheduler))
        self._await(_detached(self._check_workers))
        if not self._approved:
            raise ClusterError("The Dask scheduler has no workers. Start some, and run again.")
        _detached(self._watch)

    def close(self) -> None:
        self._closed.set()

    def _require_same(self, who: str, found: str) -> None:
        if found != self._identity:
            raise ClusterError(
                f"The Dask {who} has {found}, but this is {self._identity}. Install this one on "
                "the scheduler and on every worker, and restart them."
            )

    def _check_scheduler(self) -> None:
        """It unpacks each task too."""
        self._require_same("scheduler", self.client.run_on_scheduler(_probe()))

    def _check_workers(self) -> None:
        threads = self.client.nthreads()
        self._answers, self.threads = self._answers + 1, sum(threads.values())
        self._answers_without_workers = 0 if threads else self._answers_without_workers + 1
        approved = self._approved & threads.keys()
        if newcomers := sorted(threads.keys() - approved):
            answers = self.client.run(_probe(), workers=newcomers, on_error="return")
            for address, found in answers.items():
                if not isinstance(found, OSError):  # one that has just left is no fault
                    self._require_same(f"worker {address}", str(found))
                    approved.add(address)
        self._approved = approved

    def _watch(self) -> None:
        while not self._closed.wait(_WATCH_SECONDS):
            try:
                self._check_workers()
            except ClusterError as error:
                self._fault = str(error)
            except Exception as error:  # Dask's errors share no base class
                if self.client.status != "running":
                    self._fault = _lost(error)

    def _wait(self, is_over: Callable[[], Any]) -> None:
        """`is_over` takes up to one poll's time to answer."""
        # Polls are counted, not timed: a long native call here is no silence of the scheduler's.
        answers, silent_polls = self._answers, 0
        while not is_over():
            checkpoint()
            answers, silent_polls = self._answers, (silent_polls + 1) * (answers == self._answers)
            if self._fault:
                raise ClusterError(self._fault)
            if silent_polls * POLL_SECONDS > PATIENCE_SECONDS:
                raise ClusterError(_lost(f"no answer for {PATIENCE_SECONDS:g} s"))
            if self._answers_without_workers * _WATCH_SECONDS > PATIENCE_SECONDS:
                raise ClusterError("All the Dask workers are gone. Start some, and run again.")

    def _await(self, outcome: futures.Future[Result]) -> Result:
        self._wait(lambda: futures.wait([outcome], POLL_SECONDS).done)
        error = outcome.exception()
        if error is not None and not isinstance(error, (GeoGPError, MemoryError)):
            raise ClusterError(self._explained(error)) from error
        return outcome.result()

    def _explained(self, error: BaseException) -> str:
        from distributed import KilledWorker

        if isinstance(error, KilledWorker):
            return _DEADLY_TASK
        if isinstance(error, (OSError, futures.CancelledError)) or self.client.status != "running":
            return _lost(error)
        return (
            f"The Dask cluster failed ({type(error).__name__}: {error}). Check that it has the "
            "same versions of Python, Dask, NumPy and SciPy as this machine."
        )

    def share(self, content: Any) -> Any:
        """The future of a parcel. Unlike scattered data, it outlives any worker.

        Any worker may make it, even one that has not been checked, so that takes no GeoGP.
        """

        def send() -> Any:
            submit, starts = self.client.submit, range(0, len(packed), _PIECE_BYTES)
            pieces = [submit(bytes, packed[n : n + _PIECE_BYTES], pure=False) for n in starts]
            return submit(io.BytesIO, submit(b"".join, pieces, pure=False), pure=False)

        packed = pickle.dumps(content, pickle.HIGHEST_PROTOCOL)
        return self._await(_detached(send))

    def _attempt(self, function: Callable[..., Result], *arguments: Any) -> list[Result]:
        """Only checked workers get the task. Empty if others have taken the place of them all."""
        workers, submitted = self._approved, []

        def there_and_back() -> Result:
            future = self.client.submit(function, *arguments, pure=False, workers=list(workers))
            submitted.append(future)
            return future.result()

        outcome = _detached(there_and_back) if workers else futures.Future[Result]()
        try:
            self._wait(
                lambda: (
                    futures.wait([outcome], POLL_SECONDS).done
                    or (self._approved and not self._approved & workers)
                )
            )
            return [self._await(outcome)] if outcome.done() else []
        finally:
            for future in submitted:
                future.release()

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        for _ in range(_ATTEMPTS):
            for result in self._attempt(function, *arguments):
                return result
        raise ClusterError(_DEADLY_TASK)


def _lost(cause: object) -> str:
    detail = str(cause).strip().partition("\n")[0] or type(cause).__name__
    return f"The Dask scheduler was lost ({detail}). Start it, and run again."


@contextmanager
def _own_client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError as error:
        raise GeoGPError("A scheduler needs Dask. Install the package distributed.") from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, futures.TimeoutError) as error:
        raise ClusterError(
            f"No Dask scheduler answers at {address}. Start one, or check the address."
        ) from error
    try:
        yield client
    finally:
        with suppress(OSError, futures.TimeoutError):  # a lost scheduler takes no farewell
            _detached(client.close).result(CONNECT_SECONDS / 5)


@contextmanager
def connected(scheduler: Any) -> Iterator[Cluster | None]:
    """`scheduler` is an address, a client, or None for no cluster."""
    if scheduler is None:
        yield None
    elif not hasattr(scheduler, "submit"):
        with _own_client(scheduler) as client, connected(client) as cluster:
            yield cluster
    else:
        cluster = Cluster(scheduler)
        try:
            cluster.start()
            yield cluster
        finally:
            cluster.close()
