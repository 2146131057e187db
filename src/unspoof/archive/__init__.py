"""Checks every site-day of an archive of RINEX files. `scanning.scan` is the way in."""
