"""The four questions of the first screen, answered in a figure and a sentence or two."""

from dataclasses import dataclass

from pipelines.report._holders import Holder, Row
from pipelines.report._tables import money, percent, shown
from pipelines.text import counted, level_name

_SIGNIFICANT = 0.05
_DAYS_TO_JUDGE = 250
_NEGLIGIBLE = 0.5e-4  # half a basis point

# For each effect, what it means when it raises the VaR, and when it lowers it.
_CAUSES = {
    "drift": ("prices moved the weights",) * 2,
    "volatility": ("volatility rose", "volatility fell"),
    "dependence": ("the holdings diversify less", "the holdings diversify more"),
    "refit": ("the model was refitted",) * 2,
    "flows": ("a withdrawal left less cash", "a deposit added cash"),
    "trades": ("the trades added risk", "the trades cut risk"),
    "calibration": ("its record raised the calibration", "its record lowered the calibration"),
}


@dataclass(frozen=True)
class Answer:
    key: str
    question: str
    figure: str
    aside: str
    text: str
    light: str = ""


def answers(holder: Holder, strategy: Holder | None) -> list[Answer]:
    """`strategy` is the holder itself, or the portfolio that a book follows."""
    return [_loss(holder), _change(holder, strategy), _trades(holder), _trust(holder, strategy)]


def _points(change: float) -> str:
    return f"{shown(1e4 * change, '+,.1f')} bp"


def _loss(holder: Holder) -> Answer:
    risk = holder.headline
    span = "day" if risk.horizon == 1 else f"{risk.horizon}-day spell"
    text = f"The {level_name(risk.level)} VaR to {risk.target_date}"
    if risk.volatility == 0 and risk.var == 0:
        text += ". Nothing that is held can move in the model."
    else:
        if risk.var < 0:
            text += f" is below zero: a gain of at least {money(-risk.var * holder.worth)}"
        text += (
            f". One {span} in {round(1 / (1 - risk.level), 1):,g} is worse, and then"
            f" {'gains' if risk.es < 0 else 'costs'} {money(abs(risk.es) * holder.worth)}"
            f" ({percent(abs(risk.es))}) on average."
        )
    amount = f"{holder.currency} {money(risk.var * holder.worth)}".strip()
    return Answer("loss", "How much can I lose?", amount, percent(risk.var), text)


def _causes(change: Row, effects: list[str]) -> str:
    """The largest effect, and up to two more that matter beside it."""
    sizes = sorted(((getattr(change, each), each) for each in effects), key=lambda x: -abs(x[0]))
    least = max(_NEGLIGIBLE, abs(sizes[0][0]) / 20)
    named = [(size, name) for size, name in sizes[:3] if abs(size) >= least]
    if not named:
        return "no cause moved it by half a basis point"
    return "; ".join(f"{_CAUSES[name][size < 0]} ({_points(size)})" for size, name in named)


def _change(holder: Holder, strategy: Holder | None) -> Answer:
    question, change = "Why did that change?", holder.at_headline(holder.changes)
    if change is None:
        return Answer("change", question, "First day", "", "There is no earlier VaR to compare.")
    step, before = holder.headline.var - change.previous_var, percent(change.previous_var)
    if holder.has_past:
        causes = _causes(change, holder.effects)
        text = f"{causes[0].upper()}{causes[1:]}."
    else:
        text = f"Since {change.as_of}, with any change in your positions."
        if holder.is_calibrated:
            own = (holder.headline.calibration - change.calibration) * holder.headline.model_var
            text += f" The calibration made {_points(own)} of it."
        if strategy and (theirs := strategy.at_headline(strategy.changes)):
            causes = _causes(theirs, ["volatility", "dependence", "refit"])
            text += f" In {strategy.name} today, {causes}."
    return Answer("change", question, _points(step), f"from {before}", text)


def _trades(holder: Holder) -> Answer:
    question, trades, risk = "What should I trade?", holder.trades, holder.headline
    if not holder.portfolio:
        return Answer("trades", question, "Nothing", "", "It has no portfolio to trade towards.")
    if not trades:
        return Answer("trades", question, "Nothing", "", "There are no orders at this close.")
    sides = {
        "buy": [trade for trade in trades if trade.shares > 0],
        "sell": [trade for trade in trades if trade.shares < 0],
    }
    text = " and ".join(
        f"{side} {money(sum(abs(trade.value) for trade in own))}"
        f" ({'only' if len(own) == 1 else 'led by'} {own[0].asset})"
        for side, own in sides.items()
        if own
    )
    text = f"{text[0].upper()}{text[1:]}"
    if holder.kind == "portfolio" and holder.trades_next_close:
        text += ", at the next close. The VaR does not include them yet."
    else:
        text += (
            f". That takes the VaR from {percent(risk.var_before)} to {percent(risk.var_after)}."
        )
    share = sum(abs(trade.value) for trade in trades) / holder.worth
    if holder.plans:  # whose turnover leaves out the exchanges of currency
        share = holder.plans[0].turnover
    return Answer("trades", question, counted(len(trades), "order"), f"{share:.1%} of value", text)


def _verdict(record: Row) -> tuple[str, bool]:
    """What the whole record says, and whether that is a doubt."""
    expected = record.days * (1 - record.level)
    tally = f"Over all {counted(record.days, 'day')}, {record.breaches:,} against {expected:,.1f}"
    if record.days == record.recent_days:
        tally = "That"
    is_rejected = record.kupiec_p < _SIGNIFICANT
    if is_rejected and record.breaches > expected:
        return f"{tally} is too many for chance: the VaR understates the risk.", True
    if record.days < _DAYS_TO_JUDGE:
        return "The record is too short to say more.", False
    if is_rejected:
        return f"{tally} is too few for chance: the VaR overstates the risk.", True
    if record.independence_p < _SIGNIFICANT:
        return f"{tally} is within chance, but they come in clusters.", True
    if record.acerbi_szekely_p is not None and record.acerbi_szekely_p < _SIGNIFICANT:
        return f"{tally} is within chance, but the ES is too low.", True
    return f"{tally} is within chance.", False


def _trust(holder: Holder, strategy: Holder | None) -> Answer:
    question, status = "Can I trust the model?", holder.headline.status
    marked = "" if status == "ok" else f" Today's figures are marked {status}."
    strategy = holder if holder.record else strategy
    record = strategy.at_headline(strategy.record) if strategy else None
    if not (strategy and record):
        text = f"No forecast has been scored by this day.{marked}"
        return Answer("trust", question, "No record", "", text)
    text, has_doubts = _verdict(record)
    if light := record.traffic_light:
        expected = record.recent_days * (1 - record.level)
        text = (
            f"{counted(record.recent_breaches, 'breach', 'breaches')} in the last"
            f" {counted(record.recent_days, 'day')}, against {expected:.1f} expected. {text}"
        )
    if strategy is not holder:
        text = f"On {strategy.name}: {text}"
    zones = [None, "green", "yellow", "red"]
    worst = max(strategy.record, key=lambda row: zones.index(row.traffic_light))
    if light and worst.traffic_light != light:
        text += f" At {level_name(worst.level)} the light is {worst.traffic_light}."
        has_doubts = True
    aside = "short record" if record.days < _DAYS_TO_JUDGE else ""
    if light in ("green", None) and (has_doubts or marked):
        aside = "with doubts"
    figure = light.capitalize() if light else counted(record.breaches, "breach", "breaches")
    return Answer("trust", question, figure, aside, text + marked, light or "")
