"""What is added to a failing test's output."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ..answers import ask
from ..values import Finding, Source, Summary, Why

FINDINGS_SHOWN, EARLIER_SHOWN = 8, 3


def _at(source: Source | None) -> str:
    return f" ({source['file']}:{source['line']})" if source else ""


def _finding_lines(findings: Sequence[Finding], most: int, with_advice: bool) -> list[str]:
    lines = []
    for each in findings[:most]:
        lines.append(f"{each['severity']} [{each['check']}] {each['message']}{_at(each['source'])}")
        if with_advice and each["advice"]:
            lines.append(f"  {each['advice']}")
    return lines + ([f"And {len(findings) - most} more."] if len(findings) > most else [])


def _why_lines(title: str, why: Why) -> list[str]:
    links = [f"  `{each['key']}`{_at(each['source'])}: {each['reason']}" for each in why["chain"]]
    return [title, *links] if links else []


def _lines_of_own(path: Path, summary: Summary, findings: list[Finding]) -> list[str]:
    why = ask("why", path)
    is_said = len(why["chain"]) == 1 and any(why["key"] in each["keys"] for each in findings)
    return [
        summary["headline"],
        *(_finding_lines(findings, FINDINGS_SHOWN, True) or ["No findings."]),
        *([] if is_said else _why_lines("Why:", why)),
    ]


def _lines_of_shared(path: Path, findings: list[Finding], since: float) -> list[str]:
    """The outcome may be another test's doing, so it is left out, and earlier findings are set apart."""
    own = [each for each in findings if each["start"] >= since]
    earlier = [each for each in findings if each["start"] < since]
    lines = _finding_lines(own, FINDINGS_SHOWN, True) or ["No finding began during this test."]
    if pending := ask("tasks", path, state="unfinished")["tasks"]:
        lines += _why_lines("The latest task that is unfinished:", ask("why", path, pending[-1]["key"]))
    if earlier:
        lines.append("These began before this test, which shares the recording with others:")
        latest = sorted(earlier, key=lambda each: -each["start"])
        lines += [f"  {line}" for line in _finding_lines(latest, EARLIER_SHOWN, False)]
    return lines


def describe(path: Path, since: float | None) -> list[str]:
    """`since` is when the test began, in the recording's seconds, if others came before it there."""
    report = ask("check", path)
    summary, findings = report["summary"], report["findings"]
    lines = (
        _lines_of_own(path, summary, findings) if since is None else _lines_of_shared(path, findings, since)
    )
    return [*lines, *(f"Not seen: {sentence}" for sentence in summary["unseen"])]
