"""How to read the transactions of a broker whose layout is not built in."""

from typing import Literal

from riskmodels.numerics import Spec

TransactionType = Literal[
    "buy", "sell", "trade", "dividend", "interest", "fee", "tax", "fee refund", "tax refund",
    "deposit", "withdrawal", "split", "rename", "transfer", "exchange", "expiry", "exercise",
    "reorganisation", "ignore",
]  # fmt: skip


class ColumnMap(Spec):
    """The headers in your files of transactions. Each is by default its own name."""

    date: str | None = None
    """The day of the trade, not of its settlement."""
    type: str | None = None
    """What happened, in our words or in those of `types`."""
    asset: str | None = None
    """A ticker, an ISIN or an alias of the asset table."""
    quantity: str | None = None
    """Shares, contracts or face value."""
    price: str | None = None
    """Per share."""
    amount: str | None = None
    """The money that moved."""
    fee: str | tuple[str, ...] | None = None
    """One column of costs, or several to add up."""
    tax: str | tuple[str, ...] | None = None
    """Likewise, of taxes."""
    currency: str | None = None
    """Of the price and the amount."""
    fee_currency: str | None = None
    """Of the fee and the tax, where it differs."""
    id: str | None = None
    """The broker's own number for the transaction."""
    types: dict[str, TransactionType] = {}  # noqa: RUF012
    """The broker's words, or patterns like "ADR*", with what each means. They hold for built-in
    brokers too. A "trade" buys or sells by the sign of its quantity."""
    signed: bool = False
    """Whether money out is negative, so that a positive fee or tax is a refund."""
    net: bool = False
    """Whether the amount is what is left after the fee and the tax."""
