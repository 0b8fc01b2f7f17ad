"""Reversible changes to Dask's classes and modules."""

from __future__ import annotations

import functools
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from types import MethodType
from typing import Any

from . import shells
from .recorder import Recorder

_ABSENT: Any = object()
#: The attribute in which a replacement lists the patches that installed it.
_MARK = "_daskscope_patches"


def redirect(call: functools.partial[Any], target: Callable[..., Any]) -> None:
    """Make `call` call `target` from now on, so that whoever keeps it no longer keeps the probe."""
    call.__setstate__((target, (), {}, {"__name__": vars(call).get("__name__", "")}))  # type: ignore[attr-defined]


class Property(property):
    """Unlike `property`, it takes attributes, as `Patches.set` requires."""


@dataclass(eq=False)
class _Patch:
    owner: Any
    name: str
    value: Any
    original: Any
    undone: bool = False

    def undo(self) -> None:
        """Restore the original, unless somebody has patched over this one since.

        If that was another probe, it restores the original when its own turn comes.
        """
        self.undone = True
        value = current = vars(self.owner).get(self.name, _ABSENT)
        while patch := next((p for p in _patches_of(value) if p.undone and p.same_place(self)), None):
            marks = vars(value)[_MARK]
            marks.remove(patch)  # Dask may keep the replacement, which must not keep the probe
            if not marks:
                del vars(value)[_MARK]
            value = patch.original
        if value is current:
            return
        if value is _ABSENT:
            delattr(self.owner, self.name)
        else:
            setattr(self.owner, self.name, value)

    def same_place(self, other: _Patch) -> bool:
        return self.owner is other.owner and self.name == other.name


def _patches_of(value: Any) -> list[_Patch]:
    # `functools.wraps` copies the mark from the function that it wraps.
    return [patch for patch in getattr(value, "__dict__", {}).get(_MARK, ()) if patch.value is value]


class Patches:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._undo_steps: list[Callable[[], object]] = []
        self._replacements: dict[object, Any] = {}
        self._revocable: weakref.WeakSet[Any] = weakref.WeakSet()

    def set(self, owner: Any, name: str, value: Any) -> None:
        """Replace an attribute. `value` must take attributes itself, as a Python function does."""
        patch = _Patch(owner, name, value, vars(owner).get(name, _ABSENT))
        setattr(value, _MARK, [*_patches_of(value), patch])
        setattr(owner, name, value)
        self.on_undo(patch.undo)

    def wrap(self, owner: Any, name: str, make: Callable[[Any], Any]) -> None:
        """Replace a function with `make(original)`, which must guard whatever it does besides the call."""
        original = getattr(owner, name)
        replacement = functools.wraps(original)(make(original))
        self._replacements[original] = replacement
        self.set(owner, name, replacement)

    def observe(
        self,
        owner: Any,
        name: str,
        before: Callable[..., object] | None = None,
        after: Callable[..., object] | None = None,
    ) -> None:
        """Call `before` and `after` with the arguments of each call, whether it is sync or async."""
        given = {"before": before, "after": after}
        listeners = {when: self._recorder.guard(call) for when, call in given.items() if call}
        self.on_undo(listeners.clear)
        self.wrap(owner, name, lambda original: shells.observed(original, listeners))

    def follow(self, owner: Any, name: str, begin: Callable[..., object]) -> None:
        """For a coroutine that can outlast the probe. `begin` gets it, and the arguments of its call.

        It may return a guarded function, which gets the exception that ends the coroutine, or None.
        """
        listeners = {"begin": self._recorder.guard(begin)}
        self.on_undo(listeners.clear)
        self.wrap(owner, name, lambda original: shells.followed(original, listeners))

    def revocable(self, function: Callable[..., Any], afterwards: Callable[..., Any]) -> Callable[..., Any]:
        """For a callback that cannot be taken back. After `undo`, it calls `afterwards` instead."""
        call = functools.partial(function)
        vars(call)["afterwards"] = afterwards
        self._revocable.add(call)
        return call

    def rebound(self, method: Any) -> Any:
        """A method that was bound before its class was patched, as it would be bound now."""
        if isinstance(method, MethodType) and method.__func__ in self._replacements:
            return MethodType(self._replacements[method.__func__], method.__self__)
        return method

    def on_undo(self, step: Callable[[], object]) -> None:
        self._undo_steps.append(step)

    def undo(self) -> None:
        while self._undo_steps:
            self._recorder.guard(self._undo_steps.pop())()
        for call in list(self._revocable):
            redirect(call, call.afterwards)
        self._revocable.clear()
        self._replacements.clear()
