"""What newer settings would give a config that does without them."""

from collections.abc import Iterator

from pipelines.config import Config, PortfolioConfig
from riskmodels.forecasts import Steady
from riskmodels.portfolios import Equal, Fixed, MinRisk


def advice(config: Config) -> Iterator[str]:
    """Lines for `tailrace check`; none if the config uses all that applies to it."""
    lines = []
    if config.portfolios and not config.risk.calibrate:
        lines.append(
            "[risk] calibrate = true: VaR and ES learn from their own record. Without it, an"
            " optimised portfolio breaches its 99% VaR on about 2% of days, not 1%."
        )
    for name, portfolio in config.portfolios.items():
        lines += (f"[portfolios.{name}] {line}" for line in _of_portfolio(config, portfolio))
    if lines:
        yield "Newer settings, measured in docs/recommended.md. Each recomputes what it changes:"
        yield from (f"  {line}" for line in lines)


def _of_portfolio(config: Config, portfolio: PortfolioConfig) -> Iterator[str]:
    """A setting that is written out, even at its default, was chosen, and is left in peace."""
    objective, given = portfolio.objective, portfolio.model_fields_set
    is_blind = isinstance(objective, Equal | Fixed)
    if (portfolio.cost_bps or portfolio.cost_per_trade) and "weigh_costs" not in given:
        if portfolio.cost_weight:
            yield "weigh_costs = true, in place of cost_weight: it finds that weight itself."
        elif not is_blind:
            yield "weigh_costs = true: it makes only the trades that are worth their costs."
    is_steady = isinstance(config.models[portfolio.model].spec, Steady)
    if isinstance(objective, MinRisk) and not (is_steady or objective._needs_path):
        yield (
            'a model with kind = "steady": with weigh_costs, its least volatility trades about'
            " twice its value a year, where a weekly least CVaR trades twenty times or more."
        )
    has_cap = portfolio.constraints.risk_caps or getattr(
        getattr(objective, "of", objective), "max_risk", None
    )
    if has_cap and "unreachable_cap" not in given:
        yield (
            'unreachable_cap = "least-risk": when its cap on risk cannot be met, as in a crash, it'
            " cuts the risk as far as it can. Now it sells nothing."
        )
    if not (portfolio.trade_lag or is_blind):
        yield "trade_lag = 1: it trades at the next close, which is all that an evening run can do."
