import numpy as np
import pandas as pd
import pytest

from riskmodels.diagnostics import price_index
from riskmodels.numerics import InputError

PRICES = pd.DataFrame(
    {"A": [10, 11, np.nan, 12], "B": [30, 27, 30, np.nan], "C": [np.nan, 5, 6, 9]}
)


def test_joining_and_leaving_move_no_level():
    assert price_index(PRICES).tolist() == pytest.approx(
        100 * np.cumprod([1, 38 / 40, 47 / 43, 51 / 47])
    )


def test_a_value_weighted_index_follows_the_market_value_and_aligns_by_name():
    index = price_index(PRICES[["A", "B"]][:2], {"B": 1, "A": 7}, base=1)
    assert index.tolist() == pytest.approx([1, (77 + 27) / (70 + 30)])
    with pytest.raises(InputError, match="shares of C"):
        price_index(PRICES, {"B": 1, "A": 7})
