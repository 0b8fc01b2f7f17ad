"""Reads from a frame's bytecode what it is calling, and which `with` blocks it is in.

A call into C has no frame, so this is the only way to tell which lock a thread waits for. It follows only
names, attributes and subscripts, such as `self.locks[name].acquire`, and gives up on anything else.
"""

from __future__ import annotations

import dis
import functools
import inspect
from collections.abc import Iterator
from types import CodeType, FrameType, MemberDescriptorType
from typing import Any, NamedTuple

from ...core.frames import locals_of

_VARIABLES = ("LOAD_FAST", "LOAD_DEREF", "LOAD_NAME")
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")
_CONSTANTS = ("LOAD_CONST", "LOAD_SMALL_INT")
_IGNORED = ("EXTENDED_ARG", "PUSH_NULL", "NOP", "KW_NAMES")
_WITH = ("SETUP_WITH", "BEFORE_WITH")
_WITH_CODES = frozenset(dis.opmap[name] for name in _WITH if name in dis.opmap)
#: The value of an expression that could not be followed.
UNKNOWN: Any = object()


class Expression(NamedTuple):
    #: As it is written, but with any subscript left out, since that may be a task's argument.
    text: str
    value: Any


class Call(NamedTuple):
    """In `a.b.c()`, the method is "c" and the subject is `a.b`. In `f()`, there is no method."""

    subject: Expression
    method: str


class _Code:
    def __init__(self, code: CodeType) -> None:
        bytecode = dis.Bytecode(code)
        self.steps = [step for step in bytecode if step.opname not in ("EXTENDED_ARG", "NOP")]
        #: Python 3.11 and later have a table of exception handlers.
        self.handlers = getattr(bytecode, "exception_entries", [])

    def index_at(self, offset: int) -> int:
        index = max(sum(step.offset <= offset for step in self.steps) - 1, 0)
        return index + 1 if self.steps[index].opname == "PRECALL" else index

    def start_of(self, end: int) -> int:
        """Where the expression begins whose last step is `end`."""
        height = 0
        for index in range(end, -1, -1):
            step = self.steps[index]
            height += dis.stack_effect(step.opcode, step.arg, jump=False)
            if height >= 1:
                return index
        return end

    def handlers_over(self, offset: int) -> Iterator[int]:
        """The handlers that an exception at `offset` would reach, one after another."""
        for _ in self.handlers:
            entry = next((each for each in self.handlers if each.start <= offset < each.end), None)
            if entry is None:
                return
            offset = entry.target
            yield offset

    def is_inside(self, index: int, offset: int) -> bool:
        """Whether `offset` is in the body of the `with` block that the step at `index` enters."""
        step = self.steps[index]
        if step.opname == "SETUP_WITH":
            return bool(step.offset < offset < step.argval)
        return next(self.handlers_over(self.steps[index + 1].offset), -1) in self.handlers_over(offset)


_code_of = functools.lru_cache(maxsize=256)(_Code)


def attribute_of(value: Any, name: str) -> Any:
    """As `getattr`, but it runs no property and no `__getattr__`."""
    found = inspect.getattr_static(value, name, UNKNOWN)
    if isinstance(found, MemberDescriptorType) and not isinstance(value, type):
        return getattr(value, name, UNKNOWN)  # a slot
    return found


def _item_of(container: Any, key: Any) -> Any:
    if type(key) not in (str, int):
        return UNKNOWN
    if isinstance(container, dict):
        return dict.get(container, key, UNKNOWN)
    if type(container) in (list, tuple) and type(key) is int and -len(container) <= key < len(container):
        return container[key]
    return UNKNOWN


def _evaluate(frame: FrameType, steps: list[dis.Instruction]) -> Expression | None:
    """None unless `steps` make exactly one value."""
    stack: list[Expression] = []
    for step in steps:
        name, argument = step.opname, step.argval
        if name.startswith(_VARIABLES):
            for variable in argument if isinstance(argument, tuple) else (argument,):
                value = locals_of(frame).get(variable, frame.f_globals.get(variable, UNKNOWN))
                stack.append(Expression(variable, value))
        elif name == "LOAD_GLOBAL":
            stack.append(Expression(argument, frame.f_globals.get(argument, UNKNOWN)))
        elif name in _CONSTANTS:
            stack.append(Expression("", argument))
        elif name in _ATTRIBUTES and stack:
            text, value = stack.pop()
            stack.append(Expression(f"{text}.{argument}", attribute_of(value, argument)))
        elif (name == "BINARY_SUBSCR" or step.argrepr == "[]") and len(stack) > 1:
            key, (text, value) = stack.pop().value, stack.pop()
            stack.append(Expression(f"{text}[…]", _item_of(value, key)))
        elif name not in _IGNORED:
            return None
    return stack[0] if len(stack) == 1 else None


def _is_call(step: dis.Instruction) -> bool:
    return step.opname in ("CALL", "CALL_KW", "CALL_METHOD") or step.opname.startswith("CALL_FUNCTION")


def _call_at(frame: FrameType, code: _Code, index: int) -> Call | None:
    steps = code.steps
    if steps[index].opname in _WITH:
        subject = _evaluate(frame, steps[code.start_of(index - 1) : index])
        return subject and Call(subject, "__enter__")
    if not _is_call(steps[index]):
        return None
    start = code.start_of(index)
    # The arguments are above the callee on the stack, so it ends at the last step that yields a single value.
    for end in range(index, start, -1):
        if steps[end - 1].opname not in _IGNORED and (callee := _evaluate(frame, steps[start:end])):
            last = steps[end - 1]
            subject = _evaluate(frame, steps[start : end - 1]) if last.opname in _ATTRIBUTES else None
            return Call(subject, last.argval) if subject else Call(callee, "")
    return None


def call_in_progress(frame: FrameType) -> Call | None:
    code = _code_of(frame.f_code)
    return _call_at(frame, code, code.index_at(frame.f_lasti))


@functools.lru_cache(maxsize=1024)
def _entries_before(compiled: CodeType, offset: int) -> list[tuple[bool, list[dis.Instruction]]]:
    """Each entry (True) and release (False) that counts at `offset`, with the steps that give its subject."""
    if not {"acquire", "release"} & set(compiled.co_names) and not _WITH_CODES & set(compiled.co_code[::2]):
        return []
    code = _code_of(compiled)
    here = code.index_at(offset)
    entries = []
    for index, step in enumerate(code.steps[:here]):
        method = step.argval if step.opname in _ATTRIBUTES else None
        # Without a call in between, this `acquire` is the call in progress.
        called = method in ("acquire", "release") and any(map(_is_call, code.steps[index:here]))
        if called or (step.opname in _WITH and code.is_inside(index, offset)):
            entries.append((method != "release", code.steps[code.start_of(index - 1) : index]))
    return entries


def entered_by(frame: FrameType) -> list[Any]:
    """The objects whose `with` block a frame is in, or that it has acquired above and not released."""
    entered: list[Any] = []
    for enters, steps in _entries_before(frame.f_code, frame.f_lasti):
        if subject := _evaluate(frame, steps):
            entered = [each for each in entered if each is not subject.value] + [subject.value] * enters
    return entered
