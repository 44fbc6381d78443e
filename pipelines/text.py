"""Words that messages, alerts and reports share, and the user's own made safe for them."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any

# What a spreadsheet would run, unless an apostrophe goes before it.
FORMULA = r"^(\s*[=+\-@]|[\t\r])"
SHORT_RECORD = 250  # days
_MEASURES = {
    "var": "VaR",
    "es": "ES",
    "gross": "gross exposure",
    "risk-share": "share of ES",
    "tracking-error": "tracking error",
    "stress": "stress loss",
}
_REGULATED = {
    "var": ("20-day 99% VaR", ".2%"),
    "relative-var": ("VaR over the reference portfolio's", ".2f"),
    "hypothetical-overshoots": ("Overshoots of the 1-day 99% VaR, untraded", ".0f"),
    "actual-overshoots": ("Overshoots of the 1-day 99% VaR, actual", ".0f"),
    "leverage": ("Leverage, as the sum of notionals", ".1%"),
}


def folder_name(name: str) -> str:
    """The name if it is plain. Any other is made safe, and unique even where case is ignored."""
    if re.fullmatch(r"[a-z0-9_-]{1,64}", name):
        return name
    digest = hashlib.sha256(name.encode()).hexdigest()[:8]
    return f"{re.sub(r'[^A-Za-z0-9_-]', '_', name)[:64]}~{digest}"


def printable(text: object) -> str:
    """One line, with control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in str(text))


def printable_lines(text: object) -> str:
    return "\n".join(map(printable, str(text).split("\n")))


def shortened(text: str, most: int = 900) -> str:
    """Printable lines, without their middle if they are long."""
    if len(text) > most:
        text = f"{text[: most // 2]} ... {text[-most // 2 :]}"
    return printable_lines(text)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Sequence[object], most: int = 12) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


def level_name(level: float) -> str:
    return f"{100 * level:g}%"


def learnt_from(days: int, prior: float) -> str:
    """What a calibration rests on."""
    if not days:
        return f"There is no record yet, so the calibration is its prior of {prior:g}."
    short = f", a short record, and began at its prior of {prior:g}" if days < SHORT_RECORD else ""
    return f"The calibration has learnt from {counted(days, 'day')}{short}."


def limit_name(measure: str, subject: str | None, level: float | None, horizon: int | None) -> str:
    """Such as "1-day 99% VaR", or "weight of Energy"."""
    name = _MEASURES.get(measure, measure)
    if measure in ("var", "es") and level:
        name = f"{level_name(level)} {name}"
    if measure in ("var", "es", "volatility") and horizon:
        name = f"{horizon}-day {name}"
    return f"{name} of {subject}" if subject else name


def limit_figure(value: float, unit: str) -> str:
    return f"{value:,.0f}" if unit == "money" else f"{value:.2%}"


def regulated(measure: str) -> tuple[str, str]:
    """The name and the number format of a row of `book_regulator`."""
    return _REGULATED[measure]


def doubt_effect(holder: str, row: Any) -> str:
    """What a row of `portfolio_doubts` or `book_doubts` means for its holder, in a sentence."""
    if row.weight == 0:
        return f"It was held by {holder}, whose returns and weights since then rest on that move."
    if row.var_if_error is None:
        return f"It is {row.weight:.1%} of {holder}."
    return (
        f"It is {row.weight:.1%} of {holder}, whose {level_name(row.level)} VaR is {row.var:.2%}"
        f" and ES {row.es:.2%}; without that move they would be {row.var_if_error:.2%} and"
        f" {row.es_if_error:.2%}."
    )


def difference(row: Any) -> str:
    """A row of `book_differences`."""
    return f"{row.asset} is {row.booked:,.12g} here and {row.stated:,.12g} there"
