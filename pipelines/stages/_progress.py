"""How far the daily stages have come, which is an input of those that review their rows."""

import datetime as dt

from pipelines.engine import Run


def last_valid(run: Run, portfolio: str) -> tuple[dt.date | None, str | None]:
    """The newest day on which a portfolio's results are current, and the run that wrote them."""
    sql = (
        "SELECT max(as_of), arg_max(run_id, as_of) FROM portfolio_risk"
        " WHERE portfolio = $name AND NOT stale"
    )
    return run.store.rows(sql, name=portfolio)[0]


def progress(run: Run, stage: str, names: list[str]) -> list[tuple[object, ...]]:
    """What changes whenever a daily stage's rows for these models or portfolios do."""
    return run.store.rows(
        "SELECT name, fingerprint, valid_through, count(run_id)"
        " FROM store.nodes LEFT JOIN computations USING (stage, name)"
        " WHERE stage = $stage AND name IN $names GROUP BY ALL ORDER BY name",
        stage=stage,
        names=names,
    )


def risk_progress(run: Run, universe: str) -> list[tuple[object, ...]]:
    """That of the risk of all the universe's portfolios."""
    return progress(run, "portfolio_risk", run.config.portfolios_in(universe))
