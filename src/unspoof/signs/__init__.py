"""Warning signs in one receiver's data. None proves spoofing, and their absence proves nothing."""
