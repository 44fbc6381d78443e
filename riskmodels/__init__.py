"""Market-risk mathematics: arrays and frames in, frozen results out.

Returns are decimals. VaR and ES are positive fractions of portfolio value, and `level` is a
confidence such as 0.99. Import from the subpackages: each one's `__all__` is its public API.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from riskmodels.numerics.kinds import register
    from riskmodels.numerics.results import InputError

__all__ = ["InputError", "register"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `import riskmodels` loads nothing."""
    if name in __all__:
        from riskmodels.numerics import kinds

        return getattr(kinds, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
