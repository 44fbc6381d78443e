"""A real account: from transactions to holdings, profit and returns."""

from riskmodels.accounts._account import Account, Statements
from riskmodels.accounts._books import held_books
from riskmodels.accounts._closes import Closes
from riskmodels.accounts._returns import period_returns

__all__ = ["Account", "Closes", "Statements", "held_books", "period_returns"]
