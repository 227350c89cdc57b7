"""Arrivals by time of day."""
