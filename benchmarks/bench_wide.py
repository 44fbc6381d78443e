"""One day for 500 simulated assets, from the price file to the report."""

from benchmarks.jobs import compile_kernels, new_warehouse, query, simulated_prices, tailrace
from benchmarks.measure import print_table


def main(small: bool = False) -> None:
    compile_kernels()
    n_assets = 60 if small else 500
    root = new_warehouse(simulated_prices(n_assets, 1))
    cost = tailrace("run", "--warehouse", root)
    statuses = query(root, "SELECT status FROM weights UNION SELECT status FROM dependence_fits")
    rows = [[str(n_assets), *(f"{figure:.2f}" for figure in cost), ", ".join(statuses["status"])]]
    header = ["Assets", "Seconds", "Processor seconds", "Peak GB", "Status"]
    print_table("A first day, with a refit and minimum CVaR (target: 60 s, 4 GB)", header, rows)
