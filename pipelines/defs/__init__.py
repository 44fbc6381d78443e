"""What Dagster sees: assets, checks, partitions, resources, schedules and sensors."""
