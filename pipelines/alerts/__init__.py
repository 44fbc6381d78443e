"""Telling someone, once, of a failed run, stale prices, a breached limit or a red light."""

from pipelines.alerts._notify import Notifier, alerting

__all__ = ["Notifier", "alerting"]
