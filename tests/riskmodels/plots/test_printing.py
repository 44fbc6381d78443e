import importlib
from dataclasses import is_dataclass
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from riskmodels.backtests import TrafficLight
from riskmodels.forecasts import Forecast
from riskmodels.numerics.display import Displayed
from riskmodels.portfolios import Solution
from tests.riskmodels.plots import gallery
from tests.riskmodels.plots.results import results


def cells(result):
    """The rows of the notebook's tables, by their label."""
    rows = ElementTree.fromstring(result._repr_html_()).iter("tr")
    return {row[0].text: [cell.text for cell in row[1:]] for row in rows}


def test_every_result_prints_briefly_and_alike_in_both_places():
    for result in results():
        text = repr(result)
        assert 2 < len(text.splitlines()) < 90 and "array(" not in text, text
        for label, values in cells(result).items():
            assert all(each in text for each in [label, *values] if each), text


def test_no_public_result_is_left_out():
    """What remains is built by the user, and prints as the call that builds it."""
    packages = (
        "backtests dependence diagnostics forecasts forecasts.series marginals portfolios risk"
    )
    plain = set()
    for package in (importlib.import_module(f"riskmodels.{name}") for name in packages.split()):
        classes = {name: getattr(package, name) for name in package.__all__}
        plain |= {n for n, c in classes.items() if is_dataclass(c) and not issubclass(c, Displayed)}
    assert plain == {
        "Book",
        "CornishFisherLoss",
        "Draws",
        "NormalLoss",
        "StudentLoss",
    }


def test_the_layout():
    assert repr(TrafficLight("green", 0.892187, 12500, 4)).splitlines() == [
        "TrafficLight",
        "  zone            green",
        "  probability     0.89219",
        "  n_observations  12,500",
        "  n_breaches      4",
    ]


def test_a_forecast_shows_each_assets_risk():
    gains = gallery.forecast().scenarios["AMD"]
    expected = [gains.mean(), gains.std(ddof=0), -np.sort(gains)[10], -np.sort(gains)[:25].mean()]
    np.testing.assert_allclose(np.array(cells(gallery.forecast())["AMD"], float), expected, 1e-4)


def test_labels_stay_text():
    names = ["<script>a</script>", "A&B", "\x1b[31mred"]
    solution = Solution(pd.Series([0.5, 0.3, 0.2], names), "inexact", "<img src=x>")
    assert cells(solution)["detail"] == ["<img src=x>"]
    assert list(cells(solution))[-3:] == [*names[:2], "\\x1b[31mred"]
    assert "\x1b" not in repr(solution)


def test_wide_results_are_cut_and_say_so():
    text = repr(Solution(pd.Series(np.arange(500) / 1000).add_prefix("A")))
    assert "499 of 500 assets" in text and "weights (499 rows)\n  A499" in text
    assert len(text.splitlines()) < 30
    assert "the first 30 assets" in repr(Forecast.from_scenarios(np.zeros((5, 500))))
