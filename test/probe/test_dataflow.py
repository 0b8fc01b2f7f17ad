import linecache
import sys
import textwrap
from pathlib import Path

import pytest
from daskscope_probe.core.dataflow import describe_call


def described(source, tmp_path):
    """What is said of each call of `submit`, with each line as its comment."""
    path, calls = tmp_path / "job.py", []
    path.write_text(textwrap.dedent(source))
    lines = path.read_text().split("\n")

    def submit(*args, **kwargs):
        calls.append(describe_call(sys._getframe(1)) or {})
        return []

    exec(compile(path.read_text(), str(path), "exec"), {"submit": submit})
    linecache.clearcache()
    call = calls[0]
    found = [*call.get("passes", []), *filter(None, [call.get("stored")])]
    return [
        (each.get("keyword"), each["variable"], lines[each["line"] - 1].partition("# ")[2]) for each in found
    ]


def test_each_variable_that_is_passed_leads_to_the_line_that_last_set_it(tmp_path):
    source = """
        items = []  # earlier
        items, place = [1], "a"  # both
        extra = ()  # extra
        submit(
            len, items, *extra, 3, workers=place
        )
        items = None  # later
    """
    assert described(source, tmp_path) == [
        ("", "items", "both"),
        ("", "extra", "extra"),
        ("workers", "place", "both"),
    ]


@pytest.mark.parametrize(
    ("test", "taken"),
    [("mode", "then"), ("not mode", "else"), ("mode == 'b'", "else"), ("mode is not None", "then")],
)
def test_of_two_branches_it_takes_the_one_that_ran(test, taken, tmp_path):
    source = f"""
        mode = "a"
        if {test}:
            items = [1]  # then
        else:
            items = [2]  # else
        submit(items)
    """
    assert described(source, tmp_path) == [("", "items", taken)]


def test_it_runs_none_of_the_users_code_and_does_not_guess(tmp_path):
    source = """
        class Once:
            def __bool__(self):
                assert not vars(self), "asked twice"
                self.asked = True
                return True
        mode = Once()
        if mode:
            items = [1]
        else:
            items = [2]
        for item in items:
            submit(items, item)
    """
    assert described(source, tmp_path) == []


def test_a_variable_of_another_function_is_not_taken_for_this_ones(tmp_path):
    source = """
        def other():
            items = [2]
        def main(items):
            size = 1  # own
            submit(items, size)
        size = 2
        main([1])
    """
    assert described(source, tmp_path) == [("", "size", "own")]


@pytest.mark.parametrize(
    "keeping", ["kept += parts", "kept.extend(parts)", "kept[:0] = [*parts]", "kept.append((1, parts))"]
)
def test_it_finds_where_futures_are_kept_and_not_where_they_are_only_used(keeping, tmp_path):
    source = f"""
        kept, sizes = [], []
        parts = submit()
        sizes += [len(parts)]
        sizes.append([part.key for part in parts])
        if len(parts) < 9:
            {keeping}  # keeps
    """
    assert described(source, tmp_path) == [(None, "kept", "keeps")]


def test_an_invalid_escape_is_not_warned_of_again(tmp_path, recwarn):
    source = r"""
        items = ["\d", "\\", 'it\'s']  # set
        submit(items)
    """
    assert described(source, tmp_path) == [("", "items", "set")]
    assert [Path(warning.filename).name for warning in recwarn] == ["job.py"]


def test_source_that_cannot_be_read_says_nothing():
    assert eval(compile("describe_call(sys._getframe())", "<gone>", "eval")) is None
