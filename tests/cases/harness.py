"""One way to run the reference cases.

Decorate a function with `@reference_cases(ids...)`. It gets a `Case` and returns a dict with a
result for every expected name; the case's own tolerances then judge each.
"""

import json
import re
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

from tests.data import reference_path, reference_table, sample_returns

COVERED = set()


@dataclass(frozen=True)
class Case:
    id: str
    data: str | None
    recipe: str
    expected: dict
    tolerance: dict

    def table(self):
        return reference_table(self.data)

    def find(self, pattern):
        """The groups of a regular expression in the recipe."""
        match = re.search(pattern, self.recipe)
        assert match, f"{self.id}: the recipe has no {pattern}"
        return match.groups()

    def numbers(self, pattern):
        """Every number in the first group of `pattern`."""
        return [float(x) for x in re.findall(r"-?\d+\.?\d*(?:e-?\d+)?", self.find(pattern)[0])]

    def sample_returns(self):
        """The percent log returns that an R package's recipe names."""
        assets, first, last = self.find(r"sample prices for (.+?), every row dated (\S+) to (\S+)")
        return 100 * sample_returns().loc[first:last, assets.split(", ")]

    def rule(self, name):
        rules = self.tolerance.get("absolute", self.tolerance)
        rule = rules[name] if name in rules else rules["all"]
        return rule if isinstance(rule, dict) else {"abs": rule}


@cache
def all_cases():
    cases = {}
    for path in sorted(reference_path("cases").glob("*.json")):
        for case in json.loads(path.read_text()):
            cases[case["id"]] = Case(*(case[field] for field in Case.__dataclass_fields__))
    return cases


def reference_cases(*ids, disputed=None):
    """`disputed` maps an expected name that is wrong to the evidence; it alone is not compared."""
    COVERED.update(ids)

    def decorate(solve):
        @pytest.mark.parametrize("case_id", ids)
        def test(case_id):
            case = all_cases()[case_id]
            failures = judge(case, solve(case), disputed or {})
            assert not failures, "\n".join(failures)

        return test

    return decorate


def judge(case, results, disputed=()):
    """A line for each expected value that is missing or outside its tolerance."""

    def passes(name):
        return name in results and _within(results[name], case.expected[name], case.rule(name))

    return [
        f"{name}: got {results.get(name, 'nothing')}, expected {expected} within {case.rule(name)}"
        for name, expected in case.expected.items()
        if name not in disputed
        and not case.rule(name).get("info")
        and not any(map(passes, [name, *case.rule(name).get("either", [])]))
    ]


def _within(result, expected, rule):
    result, expected = np.ravel(result), np.ravel(expected)
    if result.shape != expected.shape:
        return False
    if expected.dtype.kind not in "fiu":
        return result.tolist() == expected.tolist()
    with np.errstate(invalid="ignore"):
        gap = np.where(result == expected, 0.0, result.astype(float) - expected)
    for floor in {"floor", "at_least_expected_minus"} & set(rule):
        return bool(np.all(gap >= -np.asarray(rule[floor])))
    if "ceiling" in rule:
        return bool(np.all(gap <= np.asarray(rule["ceiling"])))
    assert set(rule) <= {"abs", "rel", "either"}, f"unknown tolerance {rule}"
    allowed = np.ravel(rule.get("abs", 0)) + np.ravel(rule.get("rel", 0)) * np.abs(expected)
    return bool(np.all(np.abs(gap) <= allowed))
