"""The stages in order, and the nodes that a config makes of them."""

from pipelines.assets._books import BOOK_RISK
from pipelines.assets._fits import DEPENDENCE_FITS, MARGINAL_FITS
from pipelines.assets._leaderboard import LEADERBOARD
from pipelines.assets._limits import LIMIT_BREACHES
from pipelines.assets._performance import PERFORMANCE_SUMMARY
from pipelines.assets._portfolio_risk import PORTFOLIO_RISK
from pipelines.assets._prices import PRICES, RAW_PRICES, RETURNS
from pipelines.assets._risk_forecasts import RISK_FORECASTS
from pipelines.assets._shapes import CORRELATIONS, LOSS_QUANTILES
from pipelines.assets._stage import DailyStage, as_json, digest
from pipelines.assets._stress import STRESS_RESULTS
from pipelines.assets._validation import VALIDATION
from pipelines.assets._weights import WEIGHTS
from pipelines.config import Config
from pipelines.store import Node

PRICE_STAGES = [RAW_PRICES, PRICES, RETURNS]
# Each follows its `upstream`.
DAILY_STAGES = [MARGINAL_FITS, DEPENDENCE_FITS, RISK_FORECASTS, WEIGHTS, PORTFOLIO_RISK]
WHOLE_STAGES = [
    VALIDATION,
    LEADERBOARD,
    LIMIT_BREACHES,
    STRESS_RESULTS,
    BOOK_RISK,
    LOSS_QUANTILES,
    CORRELATIONS,
    PERFORMANCE_SUMMARY,
]


def _lineage(stage: DailyStage) -> list[DailyStage]:
    """The daily stages from the first down to `stage`."""
    parents = [each for each in DAILY_STAGES if each.name == stage.upstream]
    return [*(_lineage(parents[0]) if parents else []), stage]


def _node(config: Config, stage: DailyStage, model: str, name: str) -> Node:
    chain = _lineage(stage)
    settings = {
        each.name: each.settings(config, model if each.scope == "model" else name) for each in chain
    }
    settings["risk"] = config.risk if stage.reports_risk else None
    settings = {key: value for key, value in settings.items() if value is not None}
    fingerprint = digest([each.code_version for each in chain], settings)
    universe = config.models[model].universe
    return Node(stage.name, name, universe, fingerprint, stage.code_version, as_json(settings))


def daily_nodes(config: Config, stage: DailyStage, model: str) -> list[Node]:
    """The stage's node for a model, or one for each of its portfolios."""
    names = [model] if stage.scope == "model" else config.portfolios_of(model)
    return [_node(config, stage, model, name) for name in names]


def upstream_node(config: Config, stage: DailyStage, model: str, name: str) -> Node | None:
    """None for the first daily stage."""
    for parent in _lineage(stage)[-2:-1]:
        return _node(config, parent, model, model if parent.scope == "model" else name)
    return None


def downstream_nodes(config: Config, stage: DailyStage, model: str, name: str) -> list[Node]:
    return [
        node
        for later in DAILY_STAGES
        if stage in _lineage(later)[:-1]
        for node in daily_nodes(config, later, model)
        if stage.scope == "model" or node.name == name
    ]
