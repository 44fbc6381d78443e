"""The stages that measure and test a portfolio's risk, each after its `upstream`."""

from pipelines.assets._books import BOOK_RISK
from pipelines.assets._leaderboard import LEADERBOARD
from pipelines.assets._limits import LIMIT_BREACHES
from pipelines.assets._portfolio_risk import PORTFOLIO_RISK
from pipelines.assets._shapes import CORRELATIONS, LOSS_QUANTILES
from pipelines.assets._stress import STRESS_RESULTS
from pipelines.assets._validation import VALIDATION

DAILY_RISK_STAGES = [PORTFOLIO_RISK]
WHOLE_RISK_STAGES = [
    VALIDATION,
    LEADERBOARD,
    LIMIT_BREACHES,
    STRESS_RESULTS,
    BOOK_RISK,
    LOSS_QUANTILES,
    CORRELATIONS,
]
