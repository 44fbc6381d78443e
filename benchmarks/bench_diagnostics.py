"""How often each test rejects a true model at 5%, over 400 seeded samples."""

import numpy as np

from benchmarks.measure import print_table
from riskmodels import diagnostics as dg

_SAMPLES = 400
_BOTH = ["p_value", "asymptotic_p_value"]


def _garch(rng, n_days):
    returns, variance = rng.standard_normal(n_days), 1.0
    for day in range(n_days):
        returns[day] *= variance**0.5
        variance = 0.05 + 0.1 * returns[day] ** 2 + 0.85 * variance
    return returns


def _gmm(rng):
    # Any number of simulations gives an exact size, so take the fewest that can reject.
    table = dg.gmm_test(rng.standard_normal(1000), simulations=19, seed=rng.integers(2**32))
    return table.loc["joint", _BOTH]


def _ljung_box(rng):
    returns = _garch(rng, 1000)
    return [dg.ljung_box_test(returns, robust=robust).p_value for robust in (True, False)]


def _mardia(rng):
    returns = rng.standard_normal((250, 20))
    return [dg.mardia_test(returns, finite_sample=each).p_value.iloc[1] for each in (True, False)]


def _bds(rng):
    values = rng.standard_normal(300)
    return dg.bds_test(values).p_value.iloc[-1], dg.bds_test(
        values, 8, distances=[0.5]
    ).p_value.iloc[-1]


def _berkowitz(rng):
    transforms = rng.random(250)
    return dg.berkowitz_test(transforms).p_value, dg.berkowitz_tail_test(transforms).p_value


_TESTS = {
    "GMM joint, 1,000 normal days: simulated, asymptotic": _gmm,
    "Hong-Li W, 1,000 days: simulated, asymptotic": lambda rng: dg.hong_li_test(
        rng.random(1000)
    ).loc["W", _BOTH],
    "Ljung-Box, 1,000 GARCH days: `robust`, plain": _ljung_box,
    "Mardia's kurtosis, 250 days of 20 assets: `finite_sample`, plain": _mardia,
    "BDS, 300 days: the default, dimension 8 at distance 0.5": _bds,
    "Berkowitz, 250 days: whole, tail": _berkowitz,
    "Engle-Sheppard, 1,000 days of 10 assets": lambda rng: [
        dg.engle_sheppard_test(rng.standard_normal((1000, 10))).p_value
    ],
    "Mahalanobis, 250 days of 5 assets": lambda rng: [
        dg.mahalanobis_test(rng.standard_normal((250, 5))).p_value
    ],
}


def main() -> None:
    rows = []
    for name, p_values in _TESTS.items():
        rng = np.random.default_rng(0)
        rates = np.mean([np.asarray(p_values(rng)) <= 0.05 for _ in range(_SAMPLES)], axis=0)
        rows.append([name, ", ".join(f"{rate:.0%}" for rate in rates)])
    print_table("Rejections of a true model", ["Test", "Rejected"], rows)


if __name__ == "__main__":
    main()
