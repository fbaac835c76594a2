"""Runs a workflow on a Python thread of its own.

pyproj 3.7 crashes QGIS when it is used on Qt's pooled threads, so nothing that touches pyproj runs
there, and none of its objects, not even in a traceback, leaves the job's thread.
"""

from __future__ import annotations

import gc
import queue
import threading
import traceback
from concurrent import futures
from typing import Any, Callable

from qgis.core import QgsProcessingException

from geogp_qgis.errors import Cancelled, GeoGPError
from geogp_qgis.runtime.job import Conclusion

from ..compat import tr
from .packages import broken_package
from .responsiveness import is_cancelled

# A property of a run's feedback. If it is there, the conclusions are kept in it, and not logged.
CONCLUSIONS = "geogp/conclusions"
_POLL_SECONDS = 0.05
_running: dict[threading.Thread, threading.Event] = {}
_own = threading.local()


def stop_all_jobs() -> None:
    """Before the library is unloaded from under them."""
    for thread, stop in list(_running.items()):
        stop.set()
        thread.join()


def on_algorithms_thread(function: Callable[[], Any]) -> Any:
    """For a job that needs QGIS again: it waits while the thread that started it makes the call."""
    messages, stop = _own.messages, _running[threading.current_thread()]
    answer: futures.Future[Any] = futures.Future()
    messages.put(("call", (function, answer)))
    while not futures.wait([answer], _POLL_SECONDS).done:
        if stop.is_set():
            raise Cancelled("Cancelled.")
    return answer.result()


def _answer(function: Callable[[], Any], answer: futures.Future[Any]) -> None:
    try:
        answer.set_result(function())
    except Exception as error:
        answer.set_exception(error)


def show(note: Any, feedback: Any) -> None:
    (feedback.pushWarning if note.is_warning else feedback.pushInfo)(note.text)


def failure_text(error: BaseException) -> str:
    """Call it while the error is being handled."""
    if isinstance(error, (GeoGPError, Cancelled)):
        return str(error)
    if isinstance(error, MemoryError):
        return tr("The memory ran out. Choose the method vecchia, or a smaller job.")
    fault = tr("This is a fault in GeoGP. Please report it:") + "\n" + traceback.format_exc()
    return broken_package(error) or fault


def run_job(workflow: Callable[..., Any], feedback: Any, conclusions: Any = None) -> Any:
    """Call `workflow(progress=, cancel=, log=)`. Only this thread speaks to the feedback.

    The job's conclusions go into that list, if one is given.
    """
    messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    stop = threading.Event()

    def work() -> None:
        _own.messages = messages
        try:
            outcome = (
                "done",
                workflow(
                    progress=lambda *state: messages.put(("progress", state)),
                    cancel=stop.is_set,
                    log=lambda note: messages.put(("note", note)),
                ),
            )
        except BaseException as error:
            outcome = "failed", failure_text(error)
        gc.collect()
        messages.put(outcome)
        _running.pop(threading.current_thread())

    thread, shown = threading.Thread(target=work, name="geogp-job", daemon=True), ""
    _running[thread] = stop
    thread.start()
    while True:
        if is_cancelled(feedback):
            stop.set()
        try:
            kind, content = messages.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            continue
        if isinstance(content, Conclusion) and conclusions is not None:
            conclusions.append(content.text)
        elif kind == "note":
            show(content, feedback)
        elif kind == "call":
            _answer(*content)
        elif kind == "progress":
            feedback.setProgress(100 * content[0])
            if content[1] not in ("", shown):
                shown = content[1]
                feedback.setProgressText(tr(shown))
        else:
            thread.join()
            if kind == "failed":
                raise QgsProcessingException(content)
            return content
