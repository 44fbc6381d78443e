"""Refusing a `cash_like` or a `proxy` that would give a wrong risk."""

from pipelines.engine import Run
from pipelines.errors import UserError
from riskmodels.numerics import suggestion

_MOST_MOVE = 0.002  # the mean daily move; a one-year bond's is a fifth of it
_DECLARED = """
    SELECT asset, cash_like, proxy, currency, market < 0 AS is_unpriced FROM store.assets
    WHERE universe = $universe AND (cash_like OR proxy != '') ORDER BY asset"""
_MOVE = """
    SELECT avg(move) FROM (
        SELECT abs(ln(local_price / lag(local_price) OVER own))
            / sqrt(date - lag(date) OVER own) AS move
        FROM prices WHERE universe = $universe AND asset = $asset WINDOW own AS (ORDER BY date))"""


def check_asset_terms(run: Run, universe: str) -> None:
    if not (declared := run.store.rows(_DECLARED, universe=universe)):
        return
    settings = run.config.universes[universe]
    sql = "SELECT DISTINCT asset FROM prices WHERE universe = $universe"
    plain = {name for (name,) in run.store.rows(sql, universe=universe)} - {r[0] for r in declared}
    for asset, cash_like, proxy, currency, is_unpriced in declared:
        if cash_like and proxy:
            problem = "is both `cash_like` and has a `proxy`. Choose one."
        elif proxy and proxy not in plain:
            problem = (
                f"has the proxy '{proxy}'. A proxy needs prices in the universe, and cannot be the"
                f" benchmark, cash-like or have a proxy itself. {suggestion(proxy, plain)}"
            )
        elif proxy:
            continue
        elif is_unpriced and currency not in ("", settings.currency or currency):
            problem = f"is in {currency}, which is a risk. Give it a price of 1 for each day."
        elif (move := run.store.value(_MOVE, universe=universe, asset=asset) or 0) > _MOST_MOVE:
            problem = f"is `cash_like`, but moves by {move:.2%} a day. Remove the mark."
        else:
            continue
        raise UserError(f"{settings.assets}: {asset} {problem}")
