"""Moved to `unspoof.report.wording`."""

from unspoof.report.wording import counted, length, share

__all__ = ["counted", "length", "share"]
