"""Market-risk mathematics: arrays and frames in, frozen results out.

Returns are decimals. VaR and ES are positive fractions of portfolio value, and `level` is a
confidence such as 0.99. Import from the subpackages: each one's `__all__` is its public API.
"""
