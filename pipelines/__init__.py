"""The orchestration: price files in, a DuckDB warehouse and a report out, through Dagster."""
