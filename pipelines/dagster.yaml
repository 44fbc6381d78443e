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
  max_runtime_seconds: 86400
python_logs:
  python_log_level: WARNING
