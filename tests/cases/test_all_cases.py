import importlib
from pathlib import Path

from tests.cases.harness import COVERED, all_cases


def test_every_reference_case_has_a_test():
    for path in Path(__file__).parent.glob("test_*.py"):
        importlib.import_module(f"tests.cases.{path.stem}")
    assert sorted(set(all_cases()) - COVERED) == []
