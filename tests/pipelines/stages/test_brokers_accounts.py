"""What the brokers' readers give, an account can enter."""

import pandas as pd
import pytest

from riskmodels.accounts import Account, Closes
from tests.pipelines.ingest.test_brokers import FOLDER, SAMPLES, read


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_brokers_sample_leaves_its_cash_and_no_option_that_has_ended(sample):
    rows, days = read(FOLDER, sample), pd.bdate_range("2017", "2026")
    prices = pd.DataFrame({"ACME": 50.0, "BOLT": 5.0, "CRAG.L": 2.5, "INDEX": 4800.0}, days)
    rates = pd.DataFrame(1.0, days, ["USD", "EUR", "GBP"])
    found = Account(rows, Closes(prices, rates=rates)).statements(days[-1])
    amounts = rows["amount"].fillna(-rows["quantity"] * rows["price"])[
        rows["instrument"] != "future"
    ]
    cash = amounts.sum() - rows["fee"].sum() - rows["tax"].sum()
    assert found.performance["cash"].item() == pytest.approx(cash, abs=0.011)
    assert not found.holdings["type"].isin(["call", "put"]).any()
    if sample == "schwab.csv":
        shares = found.holdings[found.holdings["type"] == "share"]
        assert shares[["asset", "shares"]].to_numpy().tolist() == [["ACME", 901.7]]
