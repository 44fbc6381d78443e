"""One more day of prices on top of the whole sample and of three years."""

from benchmarks.bench_backfill import SMALL_DAYS
from benchmarks.jobs import HELD_BACK, Backfill, Cost, backfill, query, tailrace, write_prices
from benchmarks.measure import print_table


def _more_days(done: Backfill) -> list[Cost]:
    costs = []
    for stop in range(len(done.prices) - HELD_BACK + 1, len(done.prices) + 1):
        write_prices(done.root, done.prices[:stop])
        costs.append(tailrace("run", "--warehouse", done.root))
    return costs


def main(small: bool = False) -> None:
    rows = []
    for n_days in [SMALL_DAYS] if small else [756, None]:
        done = backfill(n_days)
        stored = len(query(done.root, "SELECT date FROM performance"))
        for kind, cost in zip(["refit day", "other day"], _more_days(done), strict=True):
            rows.append([f"{stored:,}", kind, *(f"{figure:.2f}" for figure in cost)])
    header = ["Days stored", "New day", "Seconds", "Processor seconds", "Peak GB"]
    print_table("`tailrace run` on a longer file, report included (target: 10 s)", header, rows)
