"""Prints, as JSON, what each call to a logger in the installed `distributed` says, with `%s` for a value."""

import ast
import importlib.util
import json
import re
from pathlib import Path

LOUD = {"warning", "warn", "error", "exception", "critical", "fatal", "log"}
FORMAT = re.compile(r"%(?:\(\w+\))?[-+ #0]*\d*(?:\.\d+)?[sdrf](?:%%)?|\{[^{}]*\}")
CALL = re.compile(r"logger\.(?:info|warn|error|exception|critical|fatal|log)")


def texts_of(node, assigned):
    """Each text that an expression can have. A name stands for what its function assigns to it."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return [FORMAT.sub("%s", node.value)]
    if isinstance(node, ast.JoinedStr):
        return ["".join(part.value if isinstance(part, ast.Constant) else "%s" for part in node.values)]
    if isinstance(node, ast.BinOp):
        rights = texts_of(node.right, {}) if isinstance(node.op, ast.Add) else [""]
        return [left + right for left in texts_of(node.left, assigned) for right in rights]
    if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "format":
        return texts_of(node.func.value, assigned)
    if isinstance(node, ast.Name) and node.id in assigned:
        return [text for value in assigned[node.id] for text in texts_of(value, {})]
    return ["%s"]


def levels_of(function, assigned):
    """The methods of a logger that a call can go to, as in `log = logger.warning if … else …`."""
    choices = [function]
    if isinstance(function, ast.Name):
        choices = [part for value in assigned.get(function.id, []) for part in ast.walk(value)]
    for each in choices:
        if isinstance(each, ast.Attribute) and each.attr in {*LOUD, "info"}:
            owner = getattr(each.value, "id", getattr(each.value, "attr", ""))
            if owner.endswith("logger"):
                yield each.attr


def calls_in(node, assigned):
    if isinstance(node, (ast.FunctionDef, ast.AsyncFunctionDef)):
        assigned = {}
    elif isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
        assigned.setdefault(node.targets[0].id, []).append(node.value)
    elif isinstance(node, ast.Call) and node.args:
        for level in levels_of(node.func, assigned):
            said = node.args[1 if level == "log" else 0]
            yield from ({"says": text, "loud": level in LOUD} for text in texts_of(said, assigned))
    for child in ast.iter_child_nodes(node):
        yield from calls_in(child, assigned)


def main():
    root = Path(importlib.util.find_spec("distributed").origin).parent
    calls = []
    for path in sorted(root.rglob("*.py")):
        if "tests" in path.parts or path.name in {"utils_test.py", "pytest_resourceleaks.py"}:
            continue
        source = path.read_text(encoding="utf-8")
        if CALL.search(source):
            calls += ({**call, "file": path.name} for call in calls_in(ast.parse(source), {}))
    print(json.dumps(calls))


main()
