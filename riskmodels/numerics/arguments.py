"""Checks of counts and choices that a caller passes to a function."""

from collections.abc import Collection

import numpy as np

from riskmodels.numerics.results import InputError


def check_count(name: str, value: int, minimum: int = 1) -> None:
    """Refuse anything but a whole number from `minimum` up."""
    if not isinstance(value, int | np.integer) or value < minimum:
        raise InputError(f"{name} must be a whole number, at least {minimum}, not {value}.")


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    """Refuse a `value` that is not among the `choices`."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
