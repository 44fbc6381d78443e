"""Three indices' members with their real faults, and their mix in dollars, from first day to last.

The files are those of the reference folder. Each universe runs the recommended model with monthly
refits, and an equally weighted portfolio rebalanced monthly. `python -m benchmarks.bench_markets
NAME ...` runs some of them.
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import print_table
from tests.pipelines.real_markets import UNIVERSES, real_warehouse

_FIGURES = """
SELECT min(date)::VARCHAR, max(date)::VARCHAR, count(*), 252 * avg(ln(1 + net_return)),
    sqrt(252) * stddev(net_return), min(net_return), max(net_return),
    (SELECT median(var) FROM portfolio_risk), (SELECT max(var) FROM portfolio_risk),
    (SELECT avg(breach::INT) FROM var_outcomes),
    (SELECT avg((status = 'fallback')::INT) FROM marginal_fits)
FROM performance"""


def main(names=tuple(UNIVERSES)) -> None:
    if not os.environ.get("TAILRACE_REFERENCE"):
        print("markets: skipped, since TAILRACE_REFERENCE names no folder of reference data")
        return
    for name in names:
        folder = Path(tempfile.mkdtemp(prefix=f"tailrace-{name}-"))
        warehouse, start = real_warehouse(folder, name), time.perf_counter()
        warehouse.run()
        seconds = time.perf_counter() - start
        first, last, days, *rates = warehouse.query(_FIGURES).iloc[0]
        header = ["From", "To", "Days", "Growth", "Volatility", "Worst", "Best", "Median VaR"]
        print_table(
            f"{name}: {seconds:.0f} s",
            [*header, "Top VaR", "Breaches", "Failed fits"],
            [[first, last, f"{days:,}", *(f"{rate:.2%}" for rate in rates)]],
        )
        issues = warehouse.query("SELECT kind, count(*) FROM data_issues GROUP BY 1 ORDER BY 1")
        print(", ".join(f"{count:,} {kind}" for kind, count in issues.to_numpy()))
        shutil.rmtree(folder)


if __name__ == "__main__":
    main(sys.argv[1:] or tuple(UNIVERSES))
