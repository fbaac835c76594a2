"""Prints a Qt Linguist file with the toolbox's strings. Run it with the Python of QGIS.

Most labels come from the table of options, where `pylupdate` cannot see them. So this builds every
algorithm with a translator that notes what it is asked, and adds the literal `tr` calls.
"""

from __future__ import annotations

import ast
import sys
from html import escape
from importlib import import_module
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QTranslator

ROOT = Path(__file__).resolve().parent.parent
STRINGS: set[str] = set()


class Recorder(QTranslator):
    def translate(self, context: Any, text: Any, *details: Any, **named: Any) -> Any:
        if context == "GeoGP":
            STRINGS.add(text)


def main() -> None:
    sys.path.insert(0, str(ROOT))
    application, recorder = QgsApplication([], False), Recorder()
    application.installTranslator(recorder)
    for kind in import_module("processing_algorithms.provider").ALGORITHMS:
        algorithm = kind()
        for name in (
            "initAlgorithm",
            "displayName",
            "group",
            "tags",
            "shortDescription",
            "shortHelpString",
        ):
            getattr(algorithm, name)()
    application.removeTranslator(recorder)
    for file in (*ROOT.glob("processing_algorithms/**/*.py"), *ROOT.glob("widgets/**/*.py")):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr":
                STRINGS.update(
                    str(part.value) for part in node.args if isinstance(part, ast.Constant)
                )
    print('<?xml version="1.0" encoding="utf-8"?>\n<TS version="2.1"><context><name>GeoGP</name>')
    for text in sorted(STRINGS):
        print(f'<message><source>{escape(text)}</source><translation type="unfinished"/></message>')
    print("</context></TS>")


if __name__ == "__main__":
    main()
