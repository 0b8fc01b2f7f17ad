"""Records Dask clusters, and names the cause of what goes wrong in them. Importing this changes nothing."""

from __future__ import annotations

from .errors import DaskscopeError
from .recording import Recording, record

__all__ = ["DaskscopeError", "Recording", "record"]
