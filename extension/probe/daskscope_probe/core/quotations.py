"""Takes the arguments and results of tasks out of the texts in which Dask, asyncio and Tornado quote them."""

from __future__ import annotations

import re

#: What each pattern matches is replaced by its groups. None trusts what it cuts to be on one line.
_QUOTATIONS = tuple(
    re.compile(pattern, re.DOTALL)
    for pattern in (
        # "Compute Failed". An exception's repr can hold more than its message, so only its type stays.
        r"""\n(?:Task|Function):.*(\nException: )['"]?(\w*).*""",
        # "Run Failed", from `Client.run`
        r"\n(?:Task|Function|args|kwargs):.*",
        # Two run_specs for one key
        r"\s*Debugging information.*",
        r"""(?:\(['"])?(Could not serialize object)( of type \w+)?.*""",
        r"(Object) .*( cannot be deterministically hashed)",
        r"(Closed comm .*?while trying to write).*",
        r"(odd message|Message contained bad information|truncated data stream).*",
        # What Dask appends to its own errors
        r"\s*(?:Story:|, kwargs=|: stimulus_id=|\bstory=).*",
        # The repr of an asyncio task or future
        r"(<(?:Task|Future) finished\b.*?) (?:result|exception)=.*",
    )
)


def without_quoted_data(text: str) -> str:
    for pattern in _QUOTATIONS:
        text = pattern.sub(lambda found: "".join(found.groups("")), text, count=1)
    return text
