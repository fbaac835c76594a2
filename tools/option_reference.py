"""Writes docs/options.md from the table of options."""

from __future__ import annotations

from pathlib import Path

from geogp_qgis.options import DEFAULTS, SPECS
from geogp_qgis.options.combinations import CONFLICTS, Conflict
from geogp_qgis.options.commands import COMMANDS
from geogp_qgis.options.topics import TOPICS

PAGE = Path(__file__).resolve().parent.parent / "docs" / "options.md"
_INTRODUCTION = """# Options

<!-- Written by tools/option_reference.py. -->

An option has one name everywhere: `cell_size` in Python, `--cell-size` on the command line, and
`CELL_SIZE` in the toolbox. Those marked * take several values. In the toolbox a choice is given by
its position, from 0. The last column says which commands take the option.

An option that can have no effect is refused. It only gets a warning if it spells out its default,
or is `imputations` for a field with no non-detects. In the toolbox and in `GaussianProcess`, a
value that equals the default counts as not given, apart from `folds`, which starts blank.
"""
_CONFLICTS = """
## What does not combine

Any two features work together, apart from these. A job that has one from each of the first two
columns stops before it fits anything. Options that tune one method, such as `subset_size`, are
refused with any other.

| These | With these | Why |
|---|---|---|
"""


def _row(name: str) -> str:
    spec = SPECS[name]
    users = [command for command, command_spec in COMMANDS.items() if name in command_spec.options]
    others = [command for command in COMMANDS if command not in users]
    used_by = f"all but {', '.join(others)}" if len(others) < len(users) else ", ".join(users)
    values = ", ".join(spec.choices) or spec.kind
    default = DEFAULTS[name] if DEFAULTS[name] not in (None, ()) and spec.kind != "flag" else ""
    meanings = [f"{spec.label}. {spec.help}"]
    meanings += [
        f"For {command}: {'. '.join(wording)}" for command, wording in spec.wording.items()
    ]
    return (
        f"| `{name}`{'*' * spec.many} | {values} | {default} | {' '.join(meanings)} | {used_by} |\n"
    )


def _conflict(row: Conflict) -> str:
    first, second = (
        ", ".join(
            f"`{name}`" if name.partition("=")[0] in {*SPECS, *COMMANDS} else name
            for name in names.split(", ")
        )
        for names in row[:2]
    )
    warning = ". This only gets a warning" * row.is_harmless
    return f"| {first} | {second} | {row.reason.capitalize()}{warning} |\n"


def text() -> str:
    head = "| Option | Values | Default | Meaning | Commands |\n|---|---|---|---|---|\n"
    return (
        _INTRODUCTION
        + "".join(
            f"\n## {title}\n\n{head}{''.join(map(_row, names))}" for title, names in TOPICS.items()
        )
        + _CONFLICTS
        + "".join(map(_conflict, CONFLICTS))
    )


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
