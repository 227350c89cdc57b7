"""Choosing among many designs."""
