"""What a variance recursion must supply to compose with any mean and distribution."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, Literal

import numpy as np

from riskmodels.distributions import Distribution
from riskmodels.marginals._path import Effects, Path
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import WIDTH, add, load, splat, store
from riskmodels.numerics.optimiser import Parameter

FirstVariance = Literal["mean-square", "presample", "mean-shock"]
# Passes the effects of the start-up rows on: adds to the given derivatives in the residuals, and
# returns those in the parameters.
StartUp = Callable[[Effects, Array], Array | float]


class Variance(ABC):
    """A recursion from residuals to variances. `params` is (parameters, lanes), omega first."""

    has_state: ClassVar[bool] = False
    """Whether a path's `states` differ from its `variances`."""
    is_centred: ClassVar[bool] = False
    """Whether the published omega differs from the recursion's, by `centring`."""
    signed_drive: ClassVar[bool] = False
    """Whether a regressor may lower the state without making the variance negative."""

    @property
    @abstractmethod
    def parameters(self) -> Sequence[Parameter]:
        """With bounds that suit returns of unit variance."""

    @property
    @abstractmethod
    def lags(self) -> int:
        """How many past days `advance` reads."""

    @property
    def start_up_days(self) -> int:
        """How many first variances are set rather than computed."""
        return self.lags

    def starts(self) -> Sequence[Sequence[float]]:
        """Points to climb from, one near each kind of local optimum."""
        return [[each.start for each in self.parameters]]

    def rare_starts(self) -> Sequence[Sequence[float]]:
        """More of them, near optima that only a short sample has."""
        return []

    def linear_limits(self) -> list[tuple[list[float], float]]:
        """Pairs (row, limit) that demand `row @ params <= limit`."""
        return []

    def persistence_row(self) -> list[float] | None:
        """The row that gives `persistence` under symmetric innovations, if it is linear."""
        return None

    @property
    def depends_on_law(self) -> bool:
        """Whether the innovations' skew or shape moves the expected variance."""
        return False

    def centring(self, params: Array, distribution: Distribution) -> Array | float:
        """What the published omega exceeds the recursion's own constant by."""
        return 0.0

    def to_state(self, params: Array, variances: Array) -> Array:
        return variances

    def to_variance(self, params: Array, states: Array) -> Array:
        return states

    def state_unit(self, params: Array, scale: Array) -> Array:
        """The factor on a change of state when the returns are multiplied by `scale`."""
        return scale * scale

    def rescale(self, params: Array, scale: Array) -> None:
        """Change `params` in place to those of the returns times `scale`."""
        params[:1] *= self.state_unit(params, scale)

    def begin(
        self, params: Array, residuals: Array, path: Path, start: int, rule: FirstVariance
    ) -> StartUp:
        """Set the first `start` rows of `path` from the whole of `residuals`."""
        level = mean_square(residuals)
        first, by_params, by_level = self._first_state(params, level, rule)
        path.states[:start] = first
        if self.has_state:
            path.variances[:start] = self.to_variance(params, first)

        def pass_on(effects: Effects, d_residuals: Array) -> Array | float:
            effect = first_rows(effects.states, start)
            add_mean_square_effect(residuals, (effect * by_level)[None], d_residuals)
            return 0.0 if rule == "mean-square" else effect * by_params

        return pass_on

    def _first_state(
        self, params: Array, level: Array, rule: FirstVariance
    ) -> tuple[Array, Array | float, Array | float]:
        """From the mean squared residual, with its derivatives in `params` and in `level`."""
        return level, 0.0, 1.0

    @abstractmethod
    def advance(self, params: Array, path: Path, start: int, stop: int) -> None:
        """Fill rows `start:stop` of the variances and states from the rows before each."""

    @abstractmethod
    def gradient(self, params: Array, path: Path, start: int, effects: Effects) -> Array:
        """Run the derivatives back through `advance(start, days)` and return those in `params`.

        Adds the indirect effects to `effects.residuals`, and leaves each state's whole effect in
        `effects.states`.
        """

    @property
    def has_sums(self) -> bool:
        """Whether `sums` is there, which makes a fit several times faster."""
        return False

    def sums(self, params: Array, path: Path) -> Array:
        """The products of the log variance's slopes along `path`, by `_information.add_day`."""
        raise NotImplementedError

    @abstractmethod
    def persistence(self, params: Array, distribution: Distribution) -> Array:
        """The share of a shock to the state that is left a day later, per lane."""

    @abstractmethod
    def expected(
        self, params: Array, distribution: Distribution, path: Path, drive: Array
    ) -> Array:
        """The variance at the expected state of each coming day, which has that day's `drive`.

        `params` is flat, and `path` has one lane.
        """

    def fault(self, params: Array, path: Path) -> str:
        """Why this recursion must not be trusted on a one-lane `path`; empty if it may."""
        return ""


class Smoother(Variance):
    """An average of past squares: nothing to estimate, and no level to revert to."""

    @property
    def parameters(self) -> Sequence[Parameter]:
        return ()

    def persistence(self, params: Array, distribution: Distribution) -> Array:
        return np.ones(params.shape[1:])

    def expected(
        self, params: Array, distribution: Distribution, path: Path, drive: Array
    ) -> Array:
        return np.full(len(drive), path.variances[-1, 0])


def first_rows(values: Array, count: int) -> Array:
    """The sum of the first rows, in an order that does not depend on the number of lanes."""
    return sum(values[1:count], start=values[0]) if count > 1 else values[0]


@kernel
def mean_square(values: Array) -> Array:
    result = np.empty((1, values.shape[1]))
    for lane in range(0, values.shape[1], WIDTH):
        total = splat(0.0)
        for t in range(len(values)):
            value = load(values, t, lane)
            total += value * value
        store(result, 0, lane, total / len(values))
    return result[0]


@kernel
def add_mean_square_effect(values: Array, effect: Array, d_values: Array) -> None:
    for lane in range(0, values.shape[1], WIDTH):
        factor = 2.0 * load(effect, 0, lane) / len(values)
        for t in range(len(values)):
            add(d_values, t, lane, factor * load(values, t, lane))
