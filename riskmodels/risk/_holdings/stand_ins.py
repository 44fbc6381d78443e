"""Holdings as a model sees them, which may not know them all."""

from collections.abc import Hashable, Iterable, Mapping

from riskmodels.forecasts import Forecast, ModelFit
from riskmodels.numerics import Status
from riskmodels.numerics.results import join_details, worst_status
from riskmodels.risk._books import Book, Share

Weights = Mapping[Hashable, float]
Mark = tuple[Status, str]
_STANDING_IN = (
    "counts as the most volatile asset unless it is declared `cash_like` or has a `proxy`"
)


def stand_ins(weights: Weights, forecast: Forecast) -> dict[Hashable, tuple[Hashable, float]]:
    """For each holding that has no model, as much more of the most volatile asset."""
    if not (unknown := [asset for asset in weights if asset not in forecast._position_of]):
        return {}
    riskiest = max(forecast.assets, key=lambda asset: forecast.asset(asset).volatility)
    sign = 1 if weights.get(riskiest, 0.0) >= 0 else -1
    return {asset: (riskiest, sign * abs(weights[asset])) for asset in unknown}


def with_stand_ins(weights: Weights, forecast: Forecast) -> Weights:
    replaced = stand_ins(weights, forecast)
    known = {asset: weight for asset, weight in weights.items() if asset not in replaced}
    for other, weight in replaced.values():
        known[other] = known.get(other, 0.0) + weight
    return known


def modelled(book: Book, forecast: Forecast) -> Book:
    """`book`, of the same value, with its stand-ins under the names of the shares they replace."""
    replaced = stand_ins(book.exposures.to_dict(), forecast)
    if not replaced:
        return book
    prices, positions = dict(book.prices), dict(book.positions)
    for asset, (other, value) in replaced.items():
        positions[asset] = value / prices.setdefault(other, 1.0), Share(other)
    return Book(prices, positions, book.value - Book(prices, positions).value)


def mark_of_fits(fit: ModelFit, held: Iterable[Hashable]) -> Mark:
    """The worst status among the fits behind these holdings, and the reasons."""
    found: list[Mark] = []
    for asset in held:
        if asset in fit._cash_like:
            continue
        if asset not in fit.assets:
            found.append(("fallback", f"{asset} has no model, and {_STANDING_IN}"))
        elif (source := fit.marginal_estimates[asset]).status != "ok":
            status = "fallback" if source.status == "excluded" else source.status
            found.append((status, f"{asset}: {source.detail}"))
    if (source := fit.dependence_estimate).status != "ok":
        found.append((source.status, f"dependence: {source.detail}"))
    return merged(*found)


def merged(*marks: Mark) -> Mark:
    return worst_status(status for status, _ in marks), join_details(*(text for _, text in marks))
