"""Observations, the distributions fitted to them, and their resamples."""
