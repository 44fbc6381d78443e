"""What is worked out from all of a universe's days, or from its newest."""
