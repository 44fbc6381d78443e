"""Three indices' members with their real faults, and their mix in dollars, from first day to last.

The files are those of the reference folder. Each universe runs the recommended model with monthly
refits, and an equally weighted portfolio rebalanced monthly. That is slow, so the suite
leaves it out: run `python -m benchmarks.backfill_markets [NAME ...] [--model KIND]`.
"""

import argparse
import os
import shutil
import tempfile
import time
from pathlib import Path

from benchmarks.measure import print_table
from tests.pipelines.stages.real_markets import UNIVERSES, real_warehouse

_FIGURES = """
SELECT min(date)::VARCHAR, max(date)::VARCHAR, count(*), 252 * avg(ln(1 + net_return)),
    sqrt(252) * stddev(net_return), min(net_return), max(net_return),
    (SELECT median(var) FROM portfolio_risk), (SELECT max(var) FROM portfolio_risk),
    (SELECT avg(breach::INT) FROM var_outcomes),
    (SELECT avg((status = 'fallback')::INT) FROM marginal_fits)
FROM performance"""


def main(names: list[str], model: str) -> None:
    if not os.environ.get("TAILRACE_REFERENCE"):
        raise SystemExit("Set TAILRACE_REFERENCE to the folder of reference data.")
    for name in names:
        folder = Path(tempfile.mkdtemp(prefix=f"tailrace-{name}-"))
        warehouse, start = real_warehouse(folder, name), time.process_time()
        warehouse.edit("[models.m]", f'[models.m]\nkind = "{model}"')
        warehouse.run()
        seconds = time.process_time() - start
        first, last, days, *rates = warehouse.query(_FIGURES).iloc[0]
        header = ["From", "To", "Days", "Growth", "Volatility", "Worst", "Best", "Median VaR"]
        print_table(
            f"{name}, {model}: {seconds:.0f} CPU-seconds",
            [*header, "Top VaR", "Breaches", "Failed fits"],
            [[first, last, f"{days:,}", *(f"{rate:.2%}" for rate in rates)]],
        )
        issues = warehouse.query("SELECT kind, count(*) FROM data_issues GROUP BY 1 ORDER BY 1")
        print(", ".join(f"{count:,} {kind}" for kind, count in issues.to_numpy()))
        shutil.rmtree(folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(UNIVERSES))
    parser.add_argument("--model", default="recommended")
    main(**vars(parser.parse_args()))
