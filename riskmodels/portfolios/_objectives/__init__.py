"""Each kind of objective."""
