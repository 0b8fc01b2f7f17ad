"""The base class of the parts that patch Dask."""

from __future__ import annotations

from ..audit.auditor import Audits
from ..core.context import Part


class Hook(Part):
    """A function given to `patches.observe` is guarded there.

    One given to `patches.wrap` runs inside Dask's own call. It must leave all that can fail to a
    `@guarded` method, or catch the error and report it.
    """

    def __init__(self, audits: Audits) -> None:
        super().__init__(audits.context)
        self.audits = audits
        self.faults = audits.faults
        self.stops = audits.faults.stops
