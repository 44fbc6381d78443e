"""Fits, probabilities and quantiles of one series' distribution, beside SciPy's."""

import warnings
from functools import partial

import numpy as np
from scipy import stats

from benchmarks.measure import print_table, sample_windows, timed
from riskmodels.distributions import GhParameters, fit_distribution
from riskmodels.distributions._families import FamilyName

PEERS: dict[FamilyName, stats.rv_continuous] = {
    "t": stats.t,
    "ged": stats.gennorm,
    "jsu": stats.johnsonsu,
    "nig": stats.norminvgauss,
    "gh": stats.genhyperbolic,
}


def compare_fits(samples: list[np.ndarray]) -> None:
    rows = []
    for family, peer in PEERS.items():
        ours, fits = timed(partial(fit_distribution, family=family), samples)
        theirs, points = timed(peer.fit, samples, repeats=1)
        gains = [
            fit.loglik - peer.logpdf(sample, *point).sum()
            for fit, sample, point in zip(fits, samples, points, strict=True)
        ]
        rows.append(
            [
                family,
                f"{1e3 * ours:.1f}",
                f"{1e3 * theirs:.1f}",
                f"{min(gains):.3f} to {max(gains):.3f}",
            ]
        )
    header = ["Family", "Tailrace, ms", "SciPy, ms", "Log-likelihood above SciPy's"]
    print_table("A fit to 1,000 returns", header, rows)


def compare_tails() -> None:
    given = GhParameters(alpha=1.4, beta=-0.3, delta=1.2, mu=0.2, ghlambda=-1.3)
    peer = stats.genhyperbolic(given.ghlambda, *given.scale_free, loc=given.mu, scale=given.delta)
    u = (np.arange(1000) + 0.5) / 1000
    rows = []
    # `given.law` is built afresh in each call, so the time includes that of its table.
    for name, function, peer_function, points in [
        ("cdf", lambda x: given.law.cdf(x), peer.cdf, given.law.quantile(u)),
        ("quantile", lambda p: given.law.quantile(p), peer.ppf, u),
    ]:
        ours, (values,) = timed(function, [points])
        theirs, (expected,) = timed(peer_function, [points[::10]], repeats=1)
        gap = np.abs(values[::10] - expected).max()
        rows.append([name, f"{1e3 * ours:.2f}", f"{1e4 * theirs:.0f}", f"{gap:.0e}"])
    header = ["Function", "Tailrace, ms", "SciPy, ms (10 x 100 points)", "Largest gap"]
    print_table("The generalised hyperbolic law at 1,000 points", header, rows)


def main() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # from SciPy's searches
        compare_fits([100 * window["JPM"].to_numpy() for window in sample_windows(4)])
        compare_tails()
