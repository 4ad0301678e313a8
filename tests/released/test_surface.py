"""A program written against a release keeps working: nothing in its surface may go, or change its place."""

import json
from pathlib import Path

import pytest

from tests.released import surface

RELEASED = json.loads((Path(__file__).parent / "0.1.0.json").read_text())
BY_PLACE = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


def breaks(old, new):
    """The ways in which a call that suited the old arguments may fail, or change its meaning, with the new."""
    if old is None:
        return []
    if new is None:
        return ["it cannot be called"]
    by_place, now = [each[:2] for each in old if each[1] in BY_PLACE], {name: default for name, _, default in new}
    before = {name for name, _, _ in old}
    return [
        *(["the order has changed"] if [each[:2] for each in new[: len(by_place)]] != by_place else []),
        *(f"{name} has gone" for name in before - now.keys()),
        *(f"{name} has a new default" for name, _, default in old if default and now.get(name, default) != default),
        *(f"{name} is needed" for name, kind, default in new if not (name in before or default or "VAR" in kind)),
    ]


def test_names_and_arguments():
    now = surface.names()
    assert [name for name in RELEASED["names"] if name not in now] == []
    assert {name: found for name, old in RELEASED["names"].items() if (found := breaks(old, now[name]))} == {}


def test_commands_and_flags():
    now = surface.flags()
    assert [(name, flag) for name, old in RELEASED["flags"].items() for flag in old if flag not in now[name]] == []


@pytest.mark.parametrize("command", RELEASED["keys"])
def test_json_keys_and_csv_columns(command):
    assert set(RELEASED["keys"][command]) - set(surface.keys(command)) == set()


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda b, a, *, c=1: None, "the order has changed"),
        (lambda a, b: None, "c has gone"),
        (lambda a, b, *, c=2: None, "c has a new default"),
        (lambda a, b, *, c=1, d: None, "d is needed"),
    ],
)
def test_the_pin_notices_a_break(changed, fault):
    assert breaks(surface.arguments(lambda a, b, *, c=1: None), surface.arguments(changed)) == [fault]
