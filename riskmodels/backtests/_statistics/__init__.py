"""Tests and scores of past forecasts, and measures of past returns."""
