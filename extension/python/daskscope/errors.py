"""The one kind of error that this package raises on purpose."""


class DaskscopeError(Exception):
    """Its message names the cause, and what to do about it."""
