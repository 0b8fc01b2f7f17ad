"""What the ways of recording have in common: names, and the settings in the environment."""

from __future__ import annotations

import math
import os
import re
from datetime import datetime, timezone

from daskscope_probe.schema import DEFAULT_CAP_MEGABYTES

from .errors import DaskscopeError

FOLDER, MAX_SIZE, NO_LOCALS = "DASKSCOPE_RECORD", "DASKSCOPE_MAX_SIZE", "DASKSCOPE_NO_LOCALS"


def default_name(title: str) -> str:
    stamp = datetime.now(timezone.utc).strftime("%Y%m%d-%H%M%S-%f")[:-3]
    stem = re.sub(r"[^\w-]+", "-", title.removesuffix(".py"))
    return f"{stem}-{stamp}.daskscope"


def absolute(path: str | os.PathLike[str]) -> str:
    """A job may change its working folder, and a shell does not expand `~` in every place."""
    return os.path.abspath(os.path.expanduser(path))


def cap_in_bytes(megabytes: float | str | None) -> int:
    """By default, the environment's."""
    given = os.environ.get(MAX_SIZE) or DEFAULT_CAP_MEGABYTES if megabytes is None else megabytes
    try:
        size = float(given)
    except ValueError:
        size = math.nan
    if not 0 < size < math.inf:
        name = MAX_SIZE if megabytes is None else "The size cap"
        raise DaskscopeError(f"{name} must be a number of megabytes above 0, not {given!r}.")
    return math.ceil(size * 10**6)


def keeps_locals() -> bool:
    return os.environ.get(NO_LOCALS, "") in ("", "0")
