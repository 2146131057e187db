"""Runs detectors on simulated sites: the papers' experiments, and the planner."""
