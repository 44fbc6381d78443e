"""What each column of an asset's view means."""

import dagster as dg

from pipelines.store import view_columns

_SHARED = {
    "universe": "The universe's name in tailrace.toml.",
    "model": "The model's name in tailrace.toml.",
    "portfolio": "The portfolio's name in tailrace.toml.",
    "book": "The real book's name in tailrace.toml.",
    "asset": "The ticker.",
    "date": "The trading day.",
    "as_of": "The last close used.",
    "target_date": "The last day of the horizon.",
    "horizon": "In trading days.",
    "level": "The confidence, such as 0.99.",
    "volatility": "Of the simple return over the whole horizon, not annualised.",
    "var": "Value at risk, as a positive fraction of value.",
    "es": "Expected shortfall, as a positive fraction of value.",
    "status": "ok, inexact, fallback or excluded.",
    "detail": "Why the status is not ok.",
    "run_id": "The run that wrote the row.",
    "stale": "Whether its prices, settings or inputs have changed since.",
    "violation_ratio": "Breaches over those expected; 0.8 to 1.2 is good.",
    "quantile_loss": "The mean score of the VaR; lower is better.",
    "fz0_loss": "The mean score of VaR and ES together; lower is better.",
}
_OWN = {
    "downloads": {
        "source": "yahoo or fred.",
        "symbol": "The vendor's name for the series.",
        "tried_at": "When it was asked for, in UTC.",
        "attempts": "Requests made, retries included.",
        "succeeded": "Whether a new file was saved.",
        "detail": "Why it failed.",
        "last_date": "The last date in the file on disk.",
    },
    "raw_prices": {
        "price": "The price to take returns from, as read.",
        "close": "The raw close, where the file has one.",
        "price_column": "The header that the price was read under.",
        "rounding": "How far the file's rounding may have moved the price.",
        "final_return": "The return on delisting, where the file gives one.",
        "is_benchmark": "Whether the series is only compared with, never held.",
        "file": "The file that the price was first read from.",
        "line": "Its line in that file, at the time.",
    },
    "prices": {
        "price": "The price that returns are taken from, in the base currency.",
        "close": "The raw close in the base currency, at which orders are sized.",
        "local_price": "The price in the asset's own currency.",
        "is_member": "Whether the asset belongs to the universe that day.",
    },
    "returns": {
        "simple_return": "Decimal, since the asset's previous price.",
        "log_return": "The logarithm of one plus the simple return.",
        "used_return": "What a holding earns; empty where a likely data error is screened out.",
        "is_final": "Whether the asset leaves the market with this return.",
    },
    "marginal_fits": {
        "as_of": "The refit day, on which the window ends.",
        "loglik": "The asset's log-likelihood; empty for a model that fits nothing.",
    },
    "dependence_fits": {
        "as_of": "The refit day, on which the window ends.",
        "loglik": "The joint log-likelihood; empty for a model without a density.",
    },
    "weights": {"weight": "The target, as a fraction of the portfolio's value."},
    "portfolio_risk": {
        "var_before_trades": "The VaR of the holdings before that day's trades.",
        "es_before_trades": "The ES of the holdings before that day's trades.",
    },
    "validation": {
        "as_of": "The day of the last outcome.",
        "days": "Forecasts whose outcome is known.",
        "breaches": "Losses above the VaR.",
        "kupiec_p": "P-value: is the number of breaches right?",
        "independence_p": "P-value: does one breach leave the next as likely?",
        "christoffersen_p": "P-value of those two together.",
        "recent_days": "The last one-day forecasts, at most 250, that the light judges.",
        "recent_breaches": "Breaches among them.",
        "traffic_light": "The Basel zone: green, yellow or red.",
        "var_volatility": "The standard deviation of the VaR over time.",
        "duration_p": "P-value: have the waits between breaches no memory?",
        "normalised_shortfall": "The mean of loss over ES on breaches; 1 is right.",
        "mcneil_frey_p": "P-value: are breaches no deeper than the ES?",
        "acerbi_szekely_p": "P-value: does the ES cover the number and depth of breaches?",
        "berkowitz_p": "P-value: is the whole distribution right?",
        "berkowitz_tail_p": "P-value: is its tail right?",
        "capital_charge": "By the 1996 Basel rule, on the row of the ten-day 99% VaR.",
    },
    "leaderboard": {
        "rank": "By the FZ0 score; 1 is best.",
        "diebold_mariano_p": "P-value of the gap to the best.",
        "confidence_set_p": "Above 0.1, the model cannot be told from the best.",
        "rejected_share": "Of the test portfolios, by Christoffersen's test at 5%.",
        "lopez_loss": "The mean of Lopez's score of breaches; lower is better.",
        "qlike_loss": "The mean QLIKE score of the volatility; lower is better.",
        "mse_loss": "The mean squared error of the variance; lower is better.",
        "first_date": "The first day that every model has.",
        "as_of": "The last close on which a forecast was scored.",
        "days": "Days scored.",
        "test_portfolios": "How many were scored.",
    },
    "limit_breaches": {
        "measure": "The figure that the limit is on.",
        "subject": "The asset or group; empty for the whole portfolio.",
        "value": "The figure on that day.",
        "max": "The limit.",
    },
    "stress_results": {
        "kind": "episode, shock, reverse or stressed-es.",
        "scenario": "Its name.",
        "first_date": "The first day of history that it replays.",
        "last_date": "The last such day.",
        "loss": "A fraction of the portfolio's value; a gain is negative.",
    },
    "loss_quantiles": {
        "probability": "Of losing no more than `loss`.",
        "loss": "A fraction of the portfolio's value; a gain is negative.",
    },
    "correlations": {
        "other": "The second asset.",
        "correlation": "Of their forecast simple returns.",
    },
    "book_risk": {
        "value": "What the book is worth, in money.",
        "cash": "The part of that in cash.",
        "var_after_trades": "The VaR once the orders are filled.",
        "es_after_trades": "The ES once the orders are filled.",
    },
    "performance_summary": {
        "series": "The portfolio, equal weights under its rules, or the benchmark.",
        "days": "Trading days since the start.",
        "growth": "Over the whole time, after costs.",
        "annual_return": "Compounded, after costs.",
        "volatility": "Of the net returns, annualised.",
        "sharpe": "The return above cash per unit of volatility, annualised.",
        "sortino": "The same per unit of downside deviation.",
        "omega": "Gains above cash over shortfalls below it.",
        "max_drawdown": "The deepest fall from a peak.",
        "turnover": "The sum of absolute weight changes, a year.",
        "cost_drag": "The annual return lost to costs.",
        "alpha": "Of the portfolio against this series, a year.",
        "alpha_error": "Its Newey-West standard error.",
        "beta": "Of the portfolio to this series.",
        "beta_error": "Its Newey-West standard error.",
        "tracking_error": "The annual volatility of the portfolio's return over this series.",
        "information_ratio": "That return per unit of tracking error.",
        "up_capture": "The portfolio's mean return over this series', on its rising days.",
        "down_capture": "The same on its falling days.",
        "sharpe_p": "P-value of equal Sharpe ratios.",
    },
}


def column_names(view: str) -> list[str]:
    return [name for name, _ in view_columns()[view]]


def column_schema(view: str) -> dg.TableSchema:
    meanings = _SHARED | _OWN.get(view, {})
    columns = view_columns()[view]
    return dg.TableSchema(
        [dg.TableColumn(name, kind, meanings.get(name)) for name, kind in columns]
    )
