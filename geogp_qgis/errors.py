"""The exceptions and the warning category of GeoGP."""

from .runtime.wording import worded


class GeoGPError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""

    def __init__(self, message: str = "") -> None:
        super().__init__(worded(message))


class NothingToMap(GeoGPError):
    """The samples are too few or too alike. A series goes on without them."""


class ClusterError(GeoGPError):
    """The Dask cluster failed, while the job itself is sound and can be resumed."""


class Cancelled(Exception):
    """The caller asked the job to stop."""


class GeoGPWarning(UserWarning):
    """Something was skipped or assumed, or a result deserves doubt."""
