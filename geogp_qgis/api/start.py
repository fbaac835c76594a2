"""What every workflow does first: read its options, and start a job."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..options import Options, check_needs, read_options
from ..options.by_field import check_names, for_map
from ..options.combinations import check_combinations
from ..options.commands import COMMANDS
from ..runtime.cluster import connected
from ..runtime.job import Job, running
from ..runtime.wording import called
from .signatures import FROM_CALLER

_WITHOUT_AREA = ("predict", "validate", "fit")


@contextmanager
def started(command: str, given: Mapping[str, Any], field: str | None = None) -> Iterator[Options]:
    """A job of several maps gives no `field`, and picks the options of each by itself."""
    options = read_options(
        {k: v for k, v in given.items() if k not in FROM_CALLER}, COMMANDS[command].options
    )
    hooks: dict[str, Any] = {name: given.get(name) for name in FROM_CALLER}
    with running(Job(options.threads, **hooks)) as job, connected(options.scheduler) as job.cluster:
        check_needs(options, ["z"] * (command in ("composite", "resource")))
        check_combinations(options, {command: True})
        if command in _WITHOUT_AREA and not options.within_mask:
            options.refuse(
                ["mask"], f"to {command} without {called('within_mask')}", "give that too"
            )
        if field is not None:
            check_names(options, [field])
        yield options if field is None else for_map(options, field)
