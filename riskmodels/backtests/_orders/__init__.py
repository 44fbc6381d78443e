"""The orders of a real book."""
