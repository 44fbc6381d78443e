# Dagster's settings for this warehouse. You may change them: Tailrace keeps your edits.
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 1
run_monitoring:
  enabled: true
  # The clock starts before Dagster has logged each asset's months, which for decades takes minutes.
  start_timeout_seconds: 1800
  max_runtime_seconds: 86400
python_logs:
  python_log_level: WARNING
