"""A released config keeps its fingerprints and its numbers."""

import json

import pytest

from tests.promises import pins


def test_a_released_warehouse_recomputes_nothing(tmp_path):
    warehouse = pins.kept_warehouse(tmp_path)
    before = warehouse.query("FROM computations")
    assert "Every result is current" in warehouse.cli("status")
    assert "Nothing to do" in warehouse.cli("run")
    assert warehouse.query("FROM computations").equals(before)


@pytest.mark.parametrize("make", [pins.next_day, pytest.param(pins.sample, marks=pytest.mark.slow)])
def test_the_fingerprints_and_results_are_as_released(make, tmp_path):
    warehouse = make(tmp_path)
    found, prefix = pins.fingerprints(warehouse) | pins.figures(warehouse), f"{make.__name__} "
    record = json.loads(pins.RECORD.read_text())
    pinned = {key.removeprefix(prefix): record[key] for key in record if key.startswith(prefix)}
    assert len(pinned) > 200
    for key, value in pinned.items():
        is_digest = isinstance(value, str)
        assert found[key] == (value if is_digest else pytest.approx(value, rel=1e-6, abs=1e-9)), key
