"""Objects that a task has put into `worker.data` itself, as a cache that can spill.

That does no harm, but `validate_state` asserts that each key there is a task's. So an audit validates a view
without them. The worker itself is not changed, since its tasks' threads may be reading `data` meanwhile.
"""

from __future__ import annotations

from typing import Any


class _View:
    """A worker's state machine, with other keys in `data`."""

    def __init__(self, machine: Any, keys: set[Any]) -> None:
        self._machine, self.data = machine, keys

    def __getattr__(self, name: str) -> Any:
        return getattr(self._machine, name)

    def validate_state(self) -> None:
        type(self._machine).validate_state(self)


def without_own_data(machine: Any) -> Any:
    """What to call `validate_state` on. A key left over from a task is in the log, and still counts."""
    if not hasattr(machine, "data"):
        return machine
    try:
        keys = set(machine.data)
    except RuntimeError:  # a task is storing something just now
        keys = {key for key in machine.tasks if key in machine.data}
    if unknown := keys - machine.tasks.keys():
        keys -= unknown.difference(entry[0] for entry in machine.log)
    return _View(machine, keys)
