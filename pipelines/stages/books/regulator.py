"""The figures that a European fund reports under CESR/10-788."""

import datetime as dt

import pandas as pd

from pipelines.engine import Run
from pipelines.errors import UserError
from riskmodels.numerics import InputError
from riskmodels.risk import Assessment, ucits_figures

# A weekend is no trial for what does not trade on it.
_OUTCOMES = """
    SELECT var, hypothetical_loss, actual_loss FROM book_var_outcomes
    WHERE book = $name AND level = 0.99 AND date <= $as_of AND NOT stale
        AND (isodow(date) < 6 OR date IN (
            SELECT target_date FROM book_daily_risk WHERE book = $name AND horizon = 1))
    ORDER BY date"""


def regulator_rows(run: Run, name: str, as_of: dt.date, found: Assessment) -> pd.DataFrame:
    if (settings := run.config.books[name].regulator) is None:
        return pd.DataFrame()
    outcomes = run.store.frame(_OUTCOMES, name=name, as_of=as_of)
    try:
        return ucits_figures(found, reference=settings.reference, outcomes=outcomes)
    except InputError as error:
        raise UserError(f"books.{name}.regulator: {error}") from None
