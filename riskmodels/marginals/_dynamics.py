"""The settings that go with any variance recursion."""

from abc import abstractmethod

from riskmodels.marginals._law import RANGES, Law, Motion, Mover
from riskmodels.marginals._parametric import Parametric
from riskmodels.marginals._process import Process
from riskmodels.marginals._space import Space
from riskmodels.marginals._variance import FirstVariance, Variance


class Dynamics(Parametric):
    """A model in which past returns give each day's variance exactly."""

    first_variance: FirstVariance = "mean-square"
    """The mean squared residual, or with "presample" one step of the recursion from it. For
    APARCH, "mean-shock" takes that step with the sample's mean shock."""
    skew_dynamics: Motion = "constant"
    """How the skew follows yesterday's innovation (autoregressive conditional density)."""
    shape_dynamics: Motion = "constant"
    """The same for the shape."""

    @abstractmethod
    def _variance(self) -> Variance:
        """The recursion."""

    def _law(self) -> Law:
        movers = []
        for name, motion in (("skew", self.skew_dynamics), ("shape", self.shape_dynamics)):
            if motion == "constant":
                continue
            able = [family for family, ranges in RANGES.items() if name in ranges]
            if self.distribution not in able:
                raise ValueError(f"{name}_dynamics needs a distribution from: {', '.join(able)}.")
            if self.tails == "gpd":
                raise ValueError(f"GPD tails replace the law, so {name}_dynamics cannot move it.")
            low, high = RANGES[self.distribution][name]
            firsts = [self.fixed[name]] if name in self.fixed else self.bounds.get(name, ())
            if not all(low < each < high for each in firsts):
                raise ValueError(f"a moving {name} must start between {low} and {high}.")
            movers.append(Mover(name, motion == "piecewise", low, high))
        return Law(self.distribution, tuple(movers))

    def _unrestricted(self) -> Space:
        parts = self._mean, self._variance(), self._law(), self._outside
        process = Process(*parts, self.first_variance)
        if self.first_variance == "mean-shock" and "delta" not in process.names:
            raise ValueError('first_variance "mean-shock" is for APARCH. Use "presample".')
        # A moving law keeps its first values, and GH its weakly identified index, from the
        # constant fit.
        held = [mover.name for mover in process.law.movers]
        held += ["ghlambda"] if held and self.distribution == "gh" else []
        return Space(process, held=frozenset(held))
