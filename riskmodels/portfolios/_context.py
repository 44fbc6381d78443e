"""What an objective may know besides the forecast."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from riskmodels.forecasts import Forecast
from riskmodels.forecasts.views.internal import check_cash
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import as_frame, as_vector, check_time_order
from riskmodels.portfolios._costs import TRADING_DAYS, Charges, Costs

Groups = Mapping[str, Collection[Hashable]]


@dataclass(frozen=True, eq=False)
class Context:
    """The portfolio and the market at one close."""

    holdings: Mapping[Hashable, float] = field(default_factory=dict)
    halted: Collection[Hashable] = ()
    """Assets that cannot be traded today."""
    expelled: Collection[Hashable] = ()
    """Assets outside the universe, which must be sold."""
    groups: Groups = field(default_factory=dict)
    history: pd.DataFrame | None = None
    """Simple returns, oldest first."""
    benchmark: pd.Series | None = None
    """Simple returns on the rows of `history`."""
    risk_free: float = 0.0
    """The return of cash over the forecast's horizon."""
    periods_per_year: float = TRADING_DAYS
    """Of the returns behind the forecast."""
    stray_cash: bool = False
    """Whether orders are filled at later prices, which leaves the holdings a little off budget."""
    charges: Charges = field(default_factory=Charges)
    """Those inside an objective's score, at the weight that the caller gave them."""
    stated: Charges = field(default_factory=Charges)
    """What trades and a day's financing really cost, for the objective itself to weigh."""
    growth: float = 1.0
    """Wealth, as a multiple of the opening capital."""
    peak: float = 1.0
    """The highest `growth` so far."""


def as_context(
    forecast: Forecast,
    holdings: Mapping[Hashable, float] | pd.Series | None = None,
    halted: Collection[Hashable] = (),
    history: Any = None,
    benchmark: Any = None,
    risk_free: float = 0.0,
    groups: Groups | None = None,
    costs: Costs | None = None,
    capital: float = 1_000_000.0,
    wealth: float | None = None,
    peak_wealth: float | None = None,
) -> Context:
    """From a caller's arguments to `Objective.solve`."""
    if not isinstance(forecast, Forecast):
        raise InputError(
            "Give a Forecast: `fit.forecast()` of a fitted model, or"
            " Forecast.from_scenarios(simple_returns)."
        )
    wealth = capital if wealth is None else wealth
    if not (capital > 0 and wealth > 0 and abs(risk_free) < 1):
        raise InputError("capital and wealth must be positive, and risk_free a decimal return.")
    check_cash(risk_free, forecast)
    history, benchmark = _as_past(history, benchmark)
    held = _as_holdings(holdings)
    if unknown := [asset for asset in halted if asset not in held and asset not in forecast.assets]:
        raise InputError(f"halted lists {unknown[0]}, which is neither held nor in the forecast.")
    years = forecast.horizon / TRADING_DAYS
    return Context(
        holdings=held,
        halted=set(halted),
        groups=groups or {},
        history=history,
        benchmark=benchmark,
        risk_free=risk_free,
        charges=Charges() if costs is None else costs._charges(wealth, risk_free, years),
        growth=wealth / capital,
        peak=max(capital, wealth, peak_wealth or 0.0) / capital,
    )


def _as_holdings(holdings: Mapping[Hashable, float] | pd.Series | None) -> dict[Hashable, float]:
    if holdings is None:
        return {}
    if not isinstance(holdings, Mapping | pd.Series):
        raise InputError("Give the holdings as weights by asset, in a dict or a Series.")
    held = dict(holdings.items())
    as_vector([0.0, *held.values()], "The holdings")
    return held


def _as_past(history: Any, benchmark: Any) -> tuple[pd.DataFrame | None, pd.Series | None]:
    if history is None:
        if benchmark is not None:
            raise InputError("A benchmark needs the assets' `history` beside it.")
        return None, None
    frame = as_frame(history, "The history")
    check_time_order(frame.index, "the history")
    if (frame.to_numpy() < -1).any():
        raise InputError("The history must be decimal simple returns, from -1 up.")
    if benchmark is None:
        return frame, None
    if isinstance(benchmark, pd.Series) and isinstance(history, pd.DataFrame):
        benchmark = benchmark.reindex(frame.index)
    returns = as_frame(benchmark, "The benchmark's returns")
    if returns.shape != (len(frame), 1):
        raise InputError(f"The benchmark needs one return for each of the {len(frame)} days.")
    return frame, returns.iloc[:, 0]
