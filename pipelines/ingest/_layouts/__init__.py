"""Where a sheet keeps its prices, as each vendor lays them out."""
