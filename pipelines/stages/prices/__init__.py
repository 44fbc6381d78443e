"""From a universe's files to its returns."""
