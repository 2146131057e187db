"""Incremental decoders of UBX, RTCM 3 and SBF. `stream` is the way in."""
