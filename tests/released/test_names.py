"""Every released name is still there, and every call that could be written still means the same."""

import json
import math
from pathlib import Path

import pytest
from released.surface import surface

import lollipy
from lollipy.testing import Failure

RELEASES = sorted(Path(__file__).parent.glob("names-*.json"))


def by_position(words):
    return words[: next((index for index, word in enumerate(words) if word[0] == "*"), None)]


def accepts_all_calls(now, before):
    """A parameter may be added if it has a default and moves no other. A required one may gain a default."""
    gained = {word: name for word in now if (name := word.partition("=")[0]) in before}
    now = [gained.get(word, word) for word in now]
    return (
        by_position(now)[: len(by_position(before))] == by_position(before)
        and set(before) - {"*"} <= set(now)
        and all("=" in word or word[0] == "*" for word in now if word not in before)
    )


@pytest.fixture(scope="module")
def present():
    return surface()


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_no_name_is_gone(present, released):
    assert [name for name in released if name not in present] == []


def test_no_call_has_changed(present, released):
    changed = {
        name: (before, present.get(name))
        for name, before in released.items()
        if before is not None and (present.get(name) is None or not accepts_all_calls(present[name], before))
    }
    assert changed == {}


@pytest.mark.parametrize(
    ("now", "is_allowed"),
    [
        ("a b=1 * c=2", True),
        ("a b=1 d=0 * e=0 c=2 **keys", True),
        ("a=0 b=1 c=2", True),
        ("a d=0 b=1 * c=2", False),
        ("a b=2 * c=2", False),
        ("a b * c=2", False),
        ("a * b=1 c=2", False),
        ("z b=1 * c=2", False),
        ("a b=1 * c=2 d", False),
        ("a b=1", False),
        ("a / b=1 * c=2", False),
    ],
)
def test_additions_are_told_from_breaks(now, is_allowed):
    assert accepts_all_calls(now.split(), ["a", "b=1", "*", "c=2"]) == is_allowed


def test_constants():
    changes = {change.name: int(change) for change in lollipy.Change}
    assert changes.items() >= {"ADDED": 0, "REMOVED": 1, "IMPROVED": 2, "WORSENED": 3}.items()
    assert (-math.inf, math.inf, -(2**63)) == (lollipy.AT_ONCE, lollipy.DROP, lollipy.NO_VERTEX)
    assert isinstance(lollipy.__version__, str)


def test_what_an_algorithm_declares_by_default():
    defaults = {"results": (), "messages": (), "keep_lowest": (), "combine": "min", "state_version": 0}
    defaults |= {"weighted": True, "nonnegative_weights": False, "compiled": True}
    assert {name: getattr(lollipy.Algorithm, name) for name in defaults} == defaults


@pytest.mark.parametrize(
    ("error", "bases"),
    [
        (lollipy.LollipyError, [Exception]),
        (lollipy.UsageError, [lollipy.LollipyError, ValueError]),
        (lollipy.InputError, [lollipy.LollipyError, ValueError]),
        (lollipy.UnknownVertexError, [lollipy.LollipyError, KeyError]),
        (lollipy.PluginError, [lollipy.LollipyError]),
        (lollipy.EngineError, [lollipy.LollipyError]),
        (lollipy.VerificationError, [lollipy.LollipyError]),
        (lollipy.LollipyWarning, [UserWarning]),
        (Failure, [lollipy.VerificationError, AssertionError]),
    ],
)
def test_what_catches_an_error(error, bases):
    assert all(issubclass(error, base) for base in bases)
