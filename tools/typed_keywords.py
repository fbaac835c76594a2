"""Writes geogp_qgis/api/keywords.py from the table of options."""

from __future__ import annotations

from pathlib import Path

from geogp_qgis.api.signatures import FROM_CALLER, annotation
from geogp_qgis.options import MODEL_OPTIONS
from geogp_qgis.options.commands import COMMANDS

MODULE = Path(__file__).resolve().parent.parent / "geogp_qgis" / "api" / "keywords.py"
_HEAD = '''"""The keywords of the public functions, for editors and type checkers.

Written by tools/typed_keywords.py.
"""

# fmt: off
# ruff: noqa: E501
from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Callable, Literal, TypedDict

from ..covariance.kernel import Kernel
from ..io.files.address import PathLike
from ..model.model import Model
from ..runtime.job import Note
'''


def text() -> str:
    """Keywords that the same functions take share a base class, so each is declared once."""
    takers = {
        name.title().replace("-", ""): (*spec.options, *FROM_CALLER)
        for name, spec in COMMANDS.items()
    }
    # It changes what is returned, so the functions' overloads declare it.
    takers["Interpolate"] = tuple(name for name in takers["Interpolate"] if name != "by")
    takers["Estimator"] = MODEL_OPTIONS
    groups: dict[tuple[str, ...], list[str]] = {}
    for name in dict.fromkeys(name for names in takers.values() for name in names):
        groups.setdefault(tuple(key for key in takers if name in takers[key]), []).append(name)
    bases = {users: "_" + names[0].title().replace("_", "") for users, names in groups.items()}
    classes = [
        f"class {bases[users]}(TypedDict, total=False):\n"
        + "".join(f"    {name}: {annotation(name)}\n" for name in names)
        for users, names in groups.items()
    ]
    for taker in takers:
        inherited = ", ".join(base for users, base in bases.items() if taker in users)
        classes.append(f"class {taker}Keywords({inherited}):\n    pass\n")
    return "\n\n".join([_HEAD, *classes]).replace("'", '"')


if __name__ == "__main__":
    MODULE.write_text(text(), encoding="utf-8")
