import pytest

from tests.cases.harness import Case, judge


@pytest.mark.parametrize(
    ("rule", "good", "bad"),
    [
        (0.1, [1.05, 2], [1.2, 2]),
        ({"rel": 0.1}, [1.05, 2.19], [1.19, 2]),
        ({"abs": [0, 0.5]}, [1, 2.4], [1.1, 2]),
        ({"floor": 0.1}, [9, 1.95], [1, 1.8]),
        ({"ceiling": 0.1}, [0, 2.05], [1, 2.2]),
        (0.1, [1, 2], [1, float("nan")]),
        (9, [1, 2], [1]),
    ],
)
def test_each_kind_of_tolerance_accepts_and_rejects(rule, good, bad):
    case = Case("made-up", None, "", {"x": [1, 2]}, {"x": rule})
    assert not judge(case, {"x": good})
    assert judge(case, {"x": bad})
    assert judge(case, {})
