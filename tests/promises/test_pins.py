"""A released config keeps its fingerprints and its numbers."""

import json

import pytest

from tests.promises import pins


def test_a_released_warehouse_recomputes_no_day_that_was_right(tmp_path):
    """Its prices are screened again, which finds nothing."""
    warehouse, days = pins.kept_warehouse(tmp_path), "FROM computations WHERE first_date NOT NULL"
    before = warehouse.query(days)
    warehouse.cli("run")
    assert warehouse.query(days).equals(before)
    assert "Every result is current" in warehouse.cli("status")
    assert "Nothing to do" in warehouse.cli("run")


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
