"""The portfolio that `tailrace init` writes, beside the first release's and two plain ones."""

import os
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import SAMPLE
from pipelines.commands import starter
from pipelines.config import Config
from riskmodels.backtests import Backtest, Market, Strategy, validate_risk, walk_forward
from riskmodels.dependence import estimate_covariance
from riskmodels.forecasts import Forecast, Historical, Losses, Recommended
from riskmodels.portfolios import Candidates, Constraints, Equal, MinRisk, Rule

HEADER = (
    "Panel", "Portfolio", "Turnover", "ES", "Against Ledoit-Wolf",
    "Breaches at 99%", "At 97.5%", "Coverage p", "ES p",
)  # fmt: skip
_CAPPED = Constraints(max_weight=0.2)
_BAD_PRICE = 0.4  # a log return, in the two panels whose prices are known to be damaged


class _LedoitWolf(Rule):
    """The least variance under that estimate itself, with no simulation in between."""

    kind: str = "ledoit-wolf"

    def shares(self, candidates: Candidates) -> pd.Series:
        covariance = estimate_covariance(candidates.history, "ledoit-wolf").covariance
        root = np.linalg.cholesky(covariance).T * np.sqrt(len(covariance))
        exact = Forecast.from_scenarios(pd.DataFrame([*root, *-root], columns=candidates.assets))
        return MinRisk().solve(exact, _CAPPED).weights


def _whole(path: Path, since: str, is_damaged: bool = False) -> pd.DataFrame:
    """The assets that are priced throughout, with a missing price carried forward."""
    prices = pd.read_csv(path, index_col=0, parse_dates=True).loc[since:]
    known = prices.notna()
    prices = prices.loc[:, known[:20].any() & known[-5:].any() & (known.mean() > 0.9)]
    if not is_damaged:
        return prices.ffill().bfill()
    returns = np.log(prices.ffill()).diff().fillna(0.0)
    return 100 * np.exp(returns.mask(returns.abs() > _BAD_PRICE, 0.0).cumsum())


def panels() -> Iterator[tuple[str, pd.DataFrame]]:
    """Prices: the sample, and with TAILRACE_REFERENCE the other panels."""
    yield "Sample", _whole(SAMPLE, "1990")
    if folder := os.environ.get("TAILRACE_REFERENCE"):
        data = Path(folder) / "data"
        for name, file, since, is_damaged in (
            ("Dow 30", "danielsson/dj30_constituents", "1995-06", False),
            ("Euro Stoxx 50", "danielsson/eurostoxx50_constituents", "2000", True),
            ("FTSE 100", "danielsson/ftse100_constituents", "2000", True),
            ("MSCI 14", "ghalanos/msci14", "1996", False),
        ):
            yield name, _whole(data / f"{file}.csv.gz", since, is_damaged)


def _backtests(prices: pd.DataFrame) -> dict[str, Backtest]:
    text = Path(starter.__file__).with_suffix(".toml").read_text()
    config = Config.model_validate(tomllib.loads(text))
    ours = next(iter(config.portfolios.values()))
    model, plain = config.models[ours.model], Historical(window=1000)
    released = Strategy(
        objective=MinRisk(risk="cvar"), constraints=_CAPPED, rebalance="weekly", cost_bps=5
    )

    def monthly(objective: Rule | Equal) -> Backtest:
        strategy = Strategy(objective=objective, rebalance="monthly", cost_bps=5)
        return walk_forward(prices, plain, strategy, refit="monthly")

    return {
        "Default": walk_forward(
            prices, model.spec, ours, refit=model.refit, calibrate=config.risk.calibrate
        ),
        "First release": walk_forward(prices, Recommended(), released),
        "Ledoit-Wolf": monthly(_LedoitWolf()),
        "Equal weights": monthly(Equal()),
    }


def _record(prices: pd.DataFrame, backtest: Backtest) -> list[str]:
    """Breaches, Christoffersen's test of the 99% VaR, and Acerbi and Szekely's of the 97.5% ES."""
    gross = backtest.performance["gross_return"]
    tests = validate_risk(Market.from_prices(prices), backtest.risk, gross).set_index("level")
    rates = tests["breaches"] / tests["days"]
    p_values = tests["christoffersen_p"][0.99], tests["acerbi_szekely_p"][0.975]
    return [f"{rates[0.99]:.2%}", f"{rates[0.975]:.2%}", *(f"{p:.2f}" for p in p_values)]


def rows(name: str, prices: pd.DataFrame) -> Iterator[list[str]]:
    """Cells under `HEADER`. The first two days hold the purchase from cash, and are left out."""
    backtests = _backtests(prices)
    days = {label: each.performance.iloc[2:] for label, each in backtests.items()}
    es = {label: Losses(-d["net_return"]).expected_shortfall(0.975) for label, d in days.items()}
    for label, own in days.items():
        years = (own.index[-1] - own.index[0]).days / 365.25
        panel = f"{name}: {prices.shape[1]} assets from {own.index[0].year}"
        cells = [panel * (label == "Default"), label, f"{own['turnover'].sum() / years:.1f}"]
        cells += [f"{es[label]:.2%}", f"{es[label] / es['Ledoit-Wolf'] - 1:+.1%}"]
        is_judged = label in ("Default", "First release")
        yield cells + (_record(prices, backtests[label]) if is_judged else [""] * 4)
