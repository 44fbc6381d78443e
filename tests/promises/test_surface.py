"""The first promise: a program written against a release keeps working."""

import pytest

from tests.promises.surface import breaks, current, recorded


def test_nothing_recorded_has_gone_or_changed():
    assert len(recorded()) > 1000
    assert breaks(recorded(), current()) == []


def test_every_addition_is_recorded():
    assert current() == recorded(), "run `python -m tests.promises.surface`"


OLD = {"f": ["x", "level=0.99", "*", "seed=0"], "settings S": ["*", "a=1", "b=2"]}
OLD |= {"settings S.a from": 1, "settings S.a to": 9}


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"f": ["x=None", "level=0.99", "days=1", "seed=0"], "g": ["y"]}, None),
        ({"settings S.a from": 0, "settings S.a to": 10}, None),
        ({"settings S": ["*", "c=1", "b=2", "a=1"], "settings S.c to": 3}, None),
        ({"f": None}, "f is gone"),
        ({"f": ["x", "level=0.99"]}, "seed is gone"),
        ({"f": ["x", "days=1", "level=0.99", "*", "seed=0"]}, "positional"),
        ({"f": ["x", "*", "level=0.99", "seed=0"]}, "positional"),
        ({"f": ["x", "level=0.95", "*", "seed=0"]}, "default of level"),
        ({"f": ["x", "level=0.99", "*", "seed"]}, "default of seed"),
        ({"f": ["x", "level=0.99", "*", "seed=0", "days"]}, "days is new, and required"),
        ({"settings S.a from": 2}, "is now 2"),
        ({"settings S.a to": 8}, "is now 8"),
        ({"settings S.b to": 8}, "new bound"),
    ],
)
def test_breaks_are_told_from_additions(change, fault):
    faults = breaks(OLD, {name: new for name, new in (OLD | change).items() if new is not None})
    assert [fault in each for each in faults] == [True] * bool(fault)
