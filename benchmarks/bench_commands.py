"""The commands that should answer at once."""

from benchmarks.bench_backfill import SMALL_DAYS
from benchmarks.jobs import backfill, tailrace
from benchmarks.measure import print_table

_QUERY = "SELECT as_of, var, es FROM portfolio_risk ORDER BY as_of DESC LIMIT 10"


def main() -> None:
    root = backfill(SMALL_DAYS).root
    cases = {"--help": (0.3, ["--help"]), "sql": (1.0, ["sql", "--warehouse", root, _QUERY])}
    rows = []
    for name, (target, words) in cases.items():
        median = sorted(tailrace(*words) for _ in range(5))[2]
        rows.append([f"tailrace {name}", f"{median.seconds:.2f}", str(target)])
    print_table("The median of five", ["Command", "Seconds", "Target"], rows)
