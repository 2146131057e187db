"""The live network monitor. It needs the extra `monitor`."""

from unspoof.monitor.starting import serve

__all__ = ["serve"]
