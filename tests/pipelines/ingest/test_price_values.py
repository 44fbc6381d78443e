"""Overlaps, impossible prices, returns and yields."""

import numpy as np
import pandas as pd
import pytest

from tests.data import reference_path, sample_prices
from tests.pipelines.ingest.price_files import load, refusal, values

PRICES = sample_prices().loc["2019-12-31":"2020-06-30", ["JPM", "KO"]]
RETURNS = PRICES.pct_change().iloc[1:]


def panel(loaded):
    return loaded.rows.astype({"asset": str}).pivot(index="date", columns="asset", values="price")


def test_newest_first_and_repeated_rows_are_sorted_and_merged(tmp_path):
    loaded = load(tmp_path, "Date,Close\n2024-03-05,9.9\n2024-03-04,9.8\n2024-03-05,9.90\n")
    assert loaded.rows["price"].tolist() == [9.8, 9.9]


def test_conflicting_repeats_need_a_setting(tmp_path):
    text = "Date,Close\n2024-03-04,9.8\n2024-03-04,9.5\n2024-03-05,9.9\n"
    assert 'repeats = "first" or "last"' in refusal(tmp_path, text)
    assert load(tmp_path, repeats="first").rows["price"].tolist() == [9.8, 9.9]
    loaded = load(tmp_path, repeats="last")
    assert loaded.rows["price"].tolist() == [9.5, 9.9]
    assert loaded.issues["kind"].tolist() == ["repeated_date"]


def test_overlaps_that_agree_to_their_rounding_keep_the_finer_value(tmp_path):
    files = {
        "a.csv": "Date,Ticker,Close,Adj Close\n2024-03-04,AAA,11,10.13\n2024-03-05,AAA,11,10.20\n",
        "b.csv": "Date,AAA\n2024-03-05,10.2049\n2024-03-06,10.3001\n",
    }
    rows = load(tmp_path, files).rows
    assert rows["price"].tolist() == [10.13, 10.2049, 10.3001]
    assert rows["file"].tolist() == ["prices/a.csv", "prices/b.csv", "prices/b.csv"]
    assert rows["close"][1] == 11


@pytest.mark.parametrize(
    ("one", "other"), [("10.20", "10.21"), ("10.20", "10.206"), ("10", "10.40")]
)
def test_overlaps_that_differ_by_more_are_refused(one, other, tmp_path):
    first = f"Date,AAA\n2024-03-01,10.11\n2024-03-04,10.13\n2024-03-05,{one}\n"
    message = refusal(tmp_path, {"a.csv": first, "b.csv": f"Date,AAA\n2024-03-05,{other}\n"})
    for expected in ("AAA", "2024-03-05", "a.csv, line 4", "b.csv, line 2"):
        assert expected in message


@pytest.mark.parametrize("price", ["0", "-37.63", "-999"])
def test_a_price_that_is_not_positive_is_refused_unless_it_is_a_code(price, tmp_path):
    text = f"Date,Close\n2020-04-17,18.27\n2020-04-20,{price}\n2020-04-21,10.01\n"
    message = refusal(tmp_path, text)
    assert f"line 3: '{price}' for AAA on 2020-04-20 is not a positive price" in message
    assert load(tmp_path, missing=[price]).rows["price"].tolist() == [18.27, 10.01]


@pytest.mark.parametrize(
    "table",
    [
        RETURNS,
        100 * RETURNS,
        1 + RETURNS,
        RETURNS.map("{:.2%}".format),
        RETURNS.abs() + 1e-5,
        RETURNS[["KO"]].abs().set_axis(["Return"], axis=1),
    ],
)
def test_returns_given_as_prices_are_refused(table, tmp_path):
    message = refusal(tmp_path, table.to_csv())
    assert 'values = "returns"' in message


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (RETURNS, {"values": "returns"}),
        (100 * RETURNS, {"values": "returns", "percent": True}),
        (RETURNS.map("{:.12%}".format), {"values": "returns"}),
        (np.log1p(RETURNS), {"values": "log-returns"}),
    ],
)
def test_declared_returns_compound_across_files_from_the_trading_day_before(
    table, settings, tmp_path
):
    files = {"a.csv": table[:70].to_csv(), "b.csv": table[60:].to_csv()}
    found = panel(load(tmp_path, files, calendar="XNYS", **settings))
    assert list(found.index) == list(PRICES.index)
    np.testing.assert_allclose(found, 100 * PRICES / PRICES.iloc[0], rtol=1e-10)


def test_a_total_loss_ends_the_asset(tmp_path):
    loaded = load(
        tmp_path,
        "Date,A\n2024-03-05,0.01\n2024-03-06,-0.02\n2024-03-07,-1\n",
        values="returns",
        percent=False,
    )
    assert loaded.rows["price"].tolist() == pytest.approx([100, 101, 98.98])
    assert loaded.rows["final_return"].iloc[-1] == -1


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (PRICES, "like a price"),
        (100 * RETURNS, "percent = true"),
        (100 * RETURNS.clip(-0.009), "percent = true"),
    ],
)
def test_what_is_wrongly_declared_as_returns_is_refused(table, expected, tmp_path):
    assert expected in refusal(tmp_path, table.to_csv(), values="returns")


def test_yields_are_refused_as_prices_and_become_a_rolled_zero_bond(tmp_path):
    text = "observation_date,DGS10,DGS3MO\n2024-03-01,4.00,-0.50\n2024-03-04,4.10,-0.50\n"
    assert 'values = "yields"' in refusal(tmp_path, text)
    found = panel(load(tmp_path, values="yields"))
    bought, sold = np.exp(-0.04 * 10), np.exp(-0.041 * (10 - 3 / 365.25))
    assert found["DGS10"].tolist() == pytest.approx([100 * bought, 100 * sold])
    assert np.log(found["DGS3MO"]).diff().iloc[1] == pytest.approx(-0.005 * 3 / 365.25)


def test_a_yield_of_unknown_maturity_needs_one(tmp_path):
    text = "observation_date,AAA10\n2024-03-04,4.21\n2024-03-05,\n"
    assert "`maturity`" in refusal(tmp_path, text, values="yields")
    loaded = load(tmp_path, values="yields", maturity=10)
    assert values(loaded) == {"AAA10": {"2024-03-04": pytest.approx(100 * np.exp(-0.421))}}


NOT_PRICES = {
    *("usd_zero_curve", "dji30ret", "dji30retw", "dmbp", "nikkei", "sp500ret", "spyreal"),
    *("eustockmarkets", "indtrack3", "indtrack6", "protection_forecasts", "siemens_bmw"),
}


def test_each_reference_file_reads_as_pandas_reads_it_or_is_refused(tmp_path):
    paths = sorted(reference_path("data").glob("*/*.csv*"))
    assert len(paths) > 30
    for path in paths:
        if path.name.split(".")[0] in NOT_PRICES:
            assert "prices/AAA.csv" in refusal(tmp_path, path.read_bytes())
            continue
        expected = pd.read_csv(path, index_col=0, parse_dates=True)
        settings = {"repeats": "last"} if expected.index.has_duplicates else {}
        expected = expected[~expected.index.duplicated("last")]
        expected = expected.dropna(how="all").dropna(how="all", axis=1).sort_index(axis=1)
        found = panel(load(tmp_path, path.read_bytes(), **settings))
        assert list(found) == list(expected), path
        assert list(found.index) == list(expected.index), path
        np.testing.assert_array_equal(found, expected, str(path))
