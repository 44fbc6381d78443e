"""What a portfolio may hold."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskmodels.numerics import InputError, Spec
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.spec import suggestion
from riskmodels.portfolios._context import Context
from riskmodels.portfolios._errors import InfeasibleError
from riskmodels.portfolios._limits import Limits, Row, span
from riskmodels.portfolios._measures import Measure, RiskName

_MOST_LEVERAGE = 20.0


class Group(Spec):
    """Bounds on the summed weight of some assets."""

    assets: list[str] | None = None
    """By default, those whose sector, currency or other label is the group's name."""
    min_weight: float | None = None
    """Of the group."""
    max_weight: float | None = None
    """Of the group."""


class RiskCap(Measure):
    """A ceiling on a risk measure."""

    risk: RiskName
    """The measure, which must be convex."""
    max: float
    """In the measure's own units, over the forecast's horizon: 0.02 is a CVaR of 2%."""

    @model_validator(mode="after")
    def _check_max(self) -> Self:
        self._check_ceiling("max", self.max)
        return self

    @property
    def _most(self) -> float:
        """In units of return."""
        return float(np.sign(self.max) * abs(self.max) ** (1 / self._power))


class Constraints(Spec):
    """In fractions of portfolio value. Long-only and fully invested unless changed."""

    min_weight: float = 0.0
    """Of every asset. Below zero allows short sales."""
    max_weight: float | None = None
    """Of every asset."""
    max_weight_room: float | None = Field(None, ge=1)
    """Where few assets can be bought, `max_weight` rises to this multiple of an equal weight."""
    bounds: dict[str, tuple[float, float]] = {}  # noqa: RUF012
    """The least and most of named assets, in place of the two above."""
    budget: float | tuple[float, float] = 1.0
    """What the weights sum to, or the least and most of that net exposure. The rest is cash."""
    groups: dict[str, Group] = {}  # noqa: RUF012
    """Bounds by group."""
    max_gross: float | None = Field(None, ge=0)
    """The sum of absolute weights."""
    max_short: float | None = Field(None, ge=0)
    """The total size of the short positions."""
    max_turnover: float | None = Field(None, ge=0)
    """Of one rebalance, from the drifted holdings. A purchase from all cash is exempt."""
    no_trade_band: float = Field(0.0, ge=0, lt=1)
    """Trade as few assets as brings every weight, and the cash, this near to its target."""
    max_tracking_error: float | None = Field(None, gt=0, le=1)
    """The volatility of the return over the benchmark's, for the forecast's horizon."""
    benchmark: dict[str, float] | Literal["equal"] | None = None
    """The weights to track. By default the benchmark's returns over the history are tracked."""
    risk_caps: list[RiskCap] = []  # noqa: RUF012
    """Ceilings on any convex risk measures."""
    min_return: float | None = None
    """The expected return over the forecast's horizon."""
    max_holdings: int | None = Field(None, ge=1)
    """The number of assets held."""
    min_position: float = Field(0.0, ge=0)
    """The least size of a position, long or short, that is held at all."""

    @model_validator(mode="after")
    def _check_each(self) -> Self:
        if self._budget[0] > self._budget[1]:
            raise ValueError("give the budget's least value first")
        tracked = sum(self.benchmark.values()) if isinstance(self.benchmark, dict) else 0.0
        for name, total in (("budget", max(self._budget, key=abs)), ("benchmark", tracked)):
            if abs(total) > _MOST_LEVERAGE:
                raise ValueError(f"{name} is in fractions, such as 1 for 100%, not {total:g}")
        if self.max_weight_room is not None and self.max_weight is None:
            raise ValueError("max_weight_room does nothing without max_weight")
        if self.benchmark is not None and self.max_tracking_error is None:
            raise ValueError("benchmark does nothing without max_tracking_error")
        for cap in self.risk_caps:
            if not cap._is_convex:
                raise ValueError(
                    f'"{cap.risk}" is not convex, so risk_caps cannot hold it. Cap "cvar" or'
                    ' "normal-var", or use a "max-return" objective.'
                )
        return self

    def _check_fractions(self, exposure: float, n_assets: int | None = None) -> None:
        """Refuse a ceiling that was given in percent, and so could never bind."""
        if n_assets is None and self.min_weight < 0:
            return
        floors = [self.min_weight] * (n_assets or 0) + [least for least, _ in self.bounds.values()]
        short = -sum(min(least, 0.0) for least in floors)
        reach = max(self._budget[1], 1.0) * max(exposure, 1.0) + short
        ceilings = [("max_weight", self.max_weight, reach)]
        ceilings += [("max_turnover", self.max_turnover, 2 * (reach + short))]
        ceilings += [("max_gross", self.max_gross, max(reach + short, _MOST_LEVERAGE))]
        ceilings += [("max_short", self.max_short, max(short, 1.0))]
        ceilings += [(f"bounds.{name}", most, reach) for name, (_, most) in self.bounds.items()]
        ceilings += [
            (f"groups.{name}", each.max_weight, reach) for name, each in self.groups.items()
        ]
        for name, value, most in ceilings:
            if value is not None and value > most:
                raise InputError(
                    f"{name} is a fraction of the portfolio, and {value:g} could never bind."
                    f" For {value:g}%, give {value / 100:g}."
                )

    @property
    def _budget(self) -> tuple[float, float]:
        return self.budget if isinstance(self.budget, tuple) else (self.budget, self.budget)

    def _most_weight(self, n_buyable: int) -> float:
        if self.max_weight is None or self.max_weight_room is None:
            return np.inf if self.max_weight is None else self.max_weight
        return max(self.max_weight, self.max_weight_room * self._budget[1] / max(n_buyable, 1))

    @property
    def _allows_shorts(self) -> bool:
        return min([self.min_weight, *(least for least, _ in self.bounds.values())]) < 0

    @property
    def _uses_holdings(self) -> bool:
        return self.max_turnover is not None or self.no_trade_band > 0

    @property
    def _tracks_index(self) -> bool:
        return self.max_tracking_error is not None and self.benchmark is None

    @property
    def _uses_history(self) -> bool:
        return self._tracks_index or any(cap._needs_path for cap in self.risk_caps)

    @property
    def _uses_forecast(self) -> bool:
        return (self.max_tracking_error, self.min_return, self.risk_caps) != (None, None, [])

    def _without_forecast(self) -> "Constraints":
        return self._with(max_tracking_error=None, min_return=None, risk_caps=[])

    def _allowing_cash(self, exposure: float = 0.0) -> "Constraints":
        """For a portfolio scaled by `exposure`: floors fall with it, and ceilings stay."""
        share = min(exposure, 1.0)

        def floor(least: float) -> float:
            return min(least, share * least)

        groups = {
            name: group.model_copy(
                update={"min_weight": group.min_weight and floor(group.min_weight)}
            )
            for name, group in self.groups.items()
        }
        return self._with(
            budget=(min(self._budget[0], 0.0), max(self._budget[1], 0.0) * max(exposure, 1.0)),
            min_weight=floor(self.min_weight),
            bounds={asset: (floor(least), most) for asset, (least, most) in self.bounds.items()},
            groups=groups,
            min_return=None,
        )

    def _with(self, **settings: object) -> "Constraints":
        return self.model_copy(update=settings)

    def _named_assets(self) -> Iterator[str]:
        yield from self.bounds
        yield from self.benchmark if isinstance(self.benchmark, dict) else ()
        for group in self.groups.values():
            yield from group.assets or ()

    def _limits(
        self,
        assets: Sequence[Hashable],
        context: Context | None = None,
        excluded: Collection[Hashable] = (),
    ) -> Limits:
        """An `excluded` position may shrink but not grow. A halted one stays as it is, and if it
        is not among `assets` it takes its share of every limit with it."""
        context = context or Context()
        held = np.array([context.holdings.get(asset, 0.0) for asset in assets])
        known = set(assets)
        outside = {a: w for a, w in context.holdings.items() if w and a not in known}
        stuck = {asset: weight for asset, weight in outside.items() if asset in context.halted}
        sold = sum(abs(weight) for asset, weight in outside.items() if asset not in stuck)
        lower, upper, n_barred = self._bounds(assets, held, context, excluded)
        net, gross = sum(stuck.values()), sum(map(abs, stuck.values()))
        self._check_reach(lower.sum() + net, upper.sum() + net, len(assets), n_barred)
        turnover = self.max_turnover if outside or held.any() else None
        return Limits(
            assets,
            lower,
            upper,
            (self._budget[0] - net, self._budget[1] - net),
            held,
            tuple(self._group_rows(assets, context, stuck)),
            None if self.max_gross is None else self.max_gross - gross,
            None if self.max_short is None else self.max_short - (gross - net) / 2,
            None if turnover is None else turnover - sold,
            None if self.max_holdings is None else self.max_holdings - len(stuck),
            self.min_position,
        )

    def _bounds(
        self,
        assets: Sequence[Hashable],
        held: Array,
        context: Context,
        excluded: Collection[Hashable],
    ) -> tuple[Array, Array, int]:
        barred = {*excluded, *context.halted, *context.expelled}
        usual = self.min_weight, self._most_weight(len(assets) - len(barred.intersection(assets)))
        lower, upper = np.array([self.bounds.get(str(asset), usual) for asset in assets]).T.copy()
        if (lower > upper).any():
            i = int(np.argmax(lower > upper))
            raise InfeasibleError(
                f"The least weight of {assets[i]}, {lower[i]:g}, is above its most, {upper[i]:g}."
            )
        n_barred = 0
        for i, asset in enumerate(assets):
            if asset in context.halted:
                lower[i] = upper[i] = held[i]
            elif asset in context.expelled:
                lower[i] = upper[i] = 0.0
            elif asset in excluded:
                lower[i], upper[i] = np.clip([lower[i], upper[i]], min(held[i], 0), max(held[i], 0))
            else:
                continue
            n_barred += 1
        return lower, upper, n_barred

    def _check_reach(self, least: float, most: float, n_assets: int, n_barred: int) -> None:
        for name, bound, total, short in (
            ("max_weight", self.max_weight, most, most < self._budget[0] - 1e-12),
            ("min_weight", self.min_weight, least, least > self._budget[1] + 1e-12),
        ):
            if short:
                settings = [] if bound is None else [f"{name} {bound:g}"]
                setting = " with ".join(settings + ["the bounds"] * bool(self.bounds))
                barred = f" ({n_barred} more cannot be bought)" if n_barred else ""
                raise InfeasibleError(
                    f"{setting or 'Any weights'} on {n_assets - n_barred} assets{barred} cannot"
                    f" reach a budget of {span(*self._budget)}: the weights would sum to {total:g}."
                )

    def _group_rows(
        self, assets: Sequence[Hashable], context: Context, stuck: dict[Hashable, float]
    ) -> Iterator[Row]:
        for name, group in self.groups.items():
            given = context.groups.get(name) if group.assets is None else group.assets
            if given is None:
                raise InputError(
                    f"There is no group {name}. {suggestion(name, context.groups)} Or list its"
                    " `assets`."
                )
            members = set(map(str, given))
            loadings = np.array([str(asset) in members for asset in assets], dtype=float)
            taken = sum(weight for asset, weight in stuck.items() if str(asset) in members)
            if group.max_weight is not None:
                yield Row(f"max_weight of {name}", loadings, group.max_weight - taken)
            if group.min_weight is not None:
                yield Row(f"min_weight of {name}", -loadings, taken - group.min_weight)
