"""Stochastic kriging. Knows nothing of inputs or models."""
