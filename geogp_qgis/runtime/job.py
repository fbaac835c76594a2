"""The running job: its notes, progress, cancellation and threads.

The job lives in a context variable, so that numerical code can report and be stopped without
carrying it as an argument, and two jobs on two threads never see each other.
"""

from __future__ import annotations

import os
import threading
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field, replace
from functools import partial, wraps
from typing import Any, Callable, NamedTuple, TypeVar, cast

from ..errors import Cancelled, GeoGPWarning
from .blas import single_threaded_blas
from .wording import worded

Item = TypeVar("Item")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

POLL_SECONDS = 0.1
LONG_ROWS = 500_000

# Freeing one large block stops glibc from mapping and unmapping every small work array.
bytes(30_000_000)


class Note(NamedTuple):
    """One line of a job's log."""

    text: str
    is_warning: bool = False


class Detail(Note):
    """One that is for the report and the result's `notes`, and not for the log."""


class Conclusion(Note):
    """The answer, or the verdict on it. A front end ends its log with these."""


@dataclass
class Job:
    """What the caller of a workflow wants to hear, and how the work may be spread."""

    threads: int | None = None
    progress: Callable[[float, str], None] | None = None
    cancel: Callable[[], bool] | None = None
    log: Callable[[Note], None] | None = None
    repeat_with: str | None = None
    cluster: Any = None
    notes: list[Note] = field(default_factory=list)
    reached: float = 0.0
    lock: threading.Lock = field(default_factory=threading.Lock)


@dataclass(frozen=True)
class _Scope:
    job: Job
    start: float = 0.0
    end: float = 1.0
    label: str = ""
    muted: bool = False
    subject: str = ""
    stops: tuple[threading.Event, ...] = ()

    @property
    def on_worker(self) -> bool:
        return bool(self.stops)


_scope: ContextVar[_Scope | None] = ContextVar("geogp_scope", default=None)


def _current() -> _Scope:
    return _scope.get() or _Scope(Job())


@contextmanager
def _entered(scope: _Scope) -> Iterator[None]:
    token = _scope.set(scope)
    try:
        yield
    finally:
        _scope.reset(token)


@contextmanager
def running(job: Job) -> Iterator[Job]:
    """Make `job` the current one."""
    with single_threaded_blas(), _entered(_Scope(job)):
        yield job


def notes() -> tuple[Note, ...]:
    return tuple(_current().job.notes)


def repeat_with() -> str | None:
    """What the caller says will repeat this job, for the report."""
    return _current().job.repeat_with


@contextmanager
def own_notes(subject: str = "", earlier: Iterable[Note] = ()) -> Iterator[None]:
    """For one of several parts of a job: it sees the notes so far, and leaves none behind.

    The log names the `subject` before each. `earlier` are the notes of a part that is resumed.
    """
    scope = _current()
    shared = scope.job.notes
    scope.job.notes = list(earlier or shared)
    try:
        with _entered(replace(scope, subject=subject or scope.subject)):
            yield
    finally:
        scope.job.notes = shared


@contextmanager
def notes_about(subject: str) -> Iterator[None]:
    """As `own_notes`, but they stay, each with its `subject`."""
    shared = _current().job.notes
    with own_notes(subject):
        try:
            yield
        finally:
            lead = f"{subject}: " * bool(subject)
            shared += [note._replace(text=lead + note.text) for note in notes()[len(shared) :]]


def record(note: Note) -> None:
    scope, note = _current(), note._replace(text=worded(note.text))
    with scope.job.lock:
        if scope.muted or note in scope.job.notes:
            return
        scope.job.notes.append(note)
    if isinstance(note, Detail):
        return
    if scope.subject:
        note = note._replace(text=f"{scope.subject}: {note.text}")
    if scope.job.log:
        scope.job.log(note)
    elif note.is_warning:
        warnings.warn(note.text, GeoGPWarning, stacklevel=3)


def inform(text: str) -> None:
    record(Note(text))


def detail(text: str) -> None:
    record(Detail(text))


def conclude(*texts: str) -> None:
    for text in filter(None, texts):
        record(Conclusion(text))


def warn(text: str) -> None:
    record(Note(text, is_warning=True))


@contextmanager
def muted() -> Iterator[None]:
    """Drop the notes of trial work, such as a candidate model that may not be kept."""
    with _entered(replace(_current(), muted=True)):
        yield


def checkpoint() -> None:
    """Raise `Cancelled` if the job should stop."""
    scope = _current()
    if any(stop.is_set() for stop in scope.stops) or (scope.job.cancel and scope.job.cancel()):
        raise Cancelled("Cancelled.")


def advance(fraction: float) -> None:
    """Report progress through the current stage."""
    scope = _current()
    if scope.job.progress and not scope.on_worker:
        reached = scope.start + fraction * (scope.end - scope.start)
        scope.job.reached = max(scope.job.reached, reached)
        scope.job.progress(scope.job.reached, scope.label)
    checkpoint()


@contextmanager
def stage(start: float, end: float, label: str = "") -> Iterator[None]:
    """Give the enclosed work a share of the current stage's progress."""
    scope = _current()
    span = scope.end - scope.start
    inner = replace(
        scope,
        start=scope.start + start * span,
        end=scope.start + end * span,
        label=label or scope.label,
    )
    with _entered(inner):
        advance(0.0)
        yield
        advance(1.0)


def _thread_count(job: Job) -> int:
    if job.cluster is not None:
        # These threads mostly wait for workers, and two per worker thread keep the queue full.
        return max(2, 2 * job.cluster.threads)
    return job.threads or _core_count()


def _core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _await(future: futures.Future[Result]) -> Result:
    while not futures.wait([future], POLL_SECONDS).done:
        checkpoint()
    checkpoint()
    return future.result()


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Yield `function(item)` in order, with only a few results in memory at once."""
    scope, queue = _current(), list(items)
    if scope.on_worker or len(queue) == 1:
        for item in queue:
            checkpoint()
            yield function(item)
    elif _thread_count(scope.job) == 1 and not scope.job.cancel:
        yield from _in_turn(function, queue, scope)
    else:
        yield from _on_threads(function, queue, scope)


def in_background(function: Callable[[], Result]) -> Result:
    """Run one long native call so that the wait for it can be cancelled."""
    return next(_on_threads(lambda _: function(), [None], _current()))


def long_on_many_rows(function: Function) -> Function:
    """For a sort or a tree of its first argument, which for millions of rows takes seconds."""

    @wraps(function)
    def call(rows: Any, *others: Any) -> Any:
        if len(rows) < LONG_ROWS:
            return function(rows, *others)
        return in_background(partial(function, rows, *others))

    return cast(Function, call)


def _in_turn(
    function: Callable[[Item], Result], items: list[Item], scope: _Scope
) -> Iterator[Result]:
    """With one thread and no cancel to listen for, handing the work over would only cost time."""
    as_worker = replace(scope, stops=(threading.Event(),))
    for item in items:
        with _entered(as_worker):
            result = function(item)
        yield result


def _on_threads(
    function: Callable[[Item], Result], items: list[Item], scope: _Scope
) -> Iterator[Result]:
    stop = threading.Event()
    worker_scope = replace(scope, stops=(*scope.stops, stop))

    def work(item: Item) -> Result:
        with _entered(worker_scope):
            checkpoint()
            return function(item)

    count = _thread_count(scope.job)
    pool = futures.ThreadPoolExecutor(count, thread_name_prefix="geogp")
    pending: deque[futures.Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, work, item))
            if len(pending) > 2 * count:
                yield _await(pending.popleft())
        while pending:
            yield _await(pending.popleft())
    finally:
        stop.set()
        futures.wait(pending, timeout=1.0)
        pool.shutdown(wait=False)


def parallel_list(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`parallel_map`, collected, with progress."""
    queue, results = list(items), []
    for result in parallel_map(function, queue):
        results.append(result)
        advance(len(results) / len(queue))
    return results


def _run_on_worker(function: Callable[..., Result], *arguments: Any) -> tuple[Result, list[Note]]:
    with running(Job(threads=1, log=lambda _: None)) as job:
        return function(*arguments), job.notes


def current_cluster() -> Any:
    return _current().job.cluster


def dispatch(function: Callable[..., Result], *arguments: Any) -> Result:
    """Run a self-contained task: here, or on a Dask worker when the job has a cluster."""
    cluster = current_cluster()
    if cluster is None:
        return function(*arguments)
    result, remote_notes = cluster.run(_run_on_worker, function, *arguments)
    for note in remote_notes:
        record(note)
    return result
