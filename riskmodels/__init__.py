"""Market-risk mathematics: arrays and frames in, frozen results out.

Returns are decimals. VaR and ES are positive fractions of portfolio value, and `level` is a
confidence such as 0.99. Import from the subpackages: each one's `__all__` is its public API.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from riskmodels.numerics import InputError

__all__ = ["InputError"]


def __getattr__(name: str) -> type:
    """Import on first use, so that `import riskmodels` loads nothing."""
    if name == "InputError":
        from riskmodels.numerics import InputError

        return InputError
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
