# For mypy: qgis.PyQt is PyQt6, as in QGIS 4. The tests run the same code on Qt 5.
from typing import Any

def __getattr__(name: str) -> Any: ...
