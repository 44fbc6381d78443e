# Loads the warehouse named by TAILRACE_WAREHOUSE, or else ./warehouse.
load_from:
  - python_module: pipelines.definitions
