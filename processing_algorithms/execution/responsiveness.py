"""Keeps the window alive while a run holds the main thread, as in QGIS 3.22's batch mode."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QCoreApplication, QEventLoop, QThread

from ..compat import algorithm_dialogs


def on_main_thread() -> bool:
    application: Any = QCoreApplication.instance()
    return application is not None and QThread.currentThread() == application.thread()


def _has_running_dialog() -> bool:
    """Such a dialog is made to take clicks during a run; a script's caller is not."""
    return any(dialog.cancelButton().isEnabled() for dialog in algorithm_dialogs())


def is_cancelled(feedback: Any) -> bool:
    """Call it often: it lets the window repaint, and Cancel be pressed."""
    if on_main_thread():
        flags = QEventLoop.ProcessEventsFlag
        QCoreApplication.processEvents(
            flags.AllEvents if _has_running_dialog() else flags.ExcludeUserInputEvents
        )
    return feedback.isCanceled()
