"""Observations as the user gave them. Knows nothing of distributions."""
