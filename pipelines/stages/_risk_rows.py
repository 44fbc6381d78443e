"""What the stages that store risk figures share."""

import pandas as pd

from pipelines.engine import Run

UNUSABLE_RISK = "NOT coalesce(isfinite(volatility + var + es) AND es >= var - 1e-12, false)"
RECORD = "as_of, horizon, level, model_var, model_es, gauge_var"  # what a calibration learns from


def target_dates(run: Run, universe: str) -> pd.Series:
    """By `as_of` and `horizon`, the last day of that horizon as it could be known then."""
    calendar, days = run.config.universes[universe].trading_calendar, run.market(universe).days
    ahead = {h: calendar.days_ahead(days, h) for h in run.config.risk.horizons}
    return pd.DataFrame(ahead, days).stack().rename("target_date")
