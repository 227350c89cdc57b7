"""Whole days: replaying them, and matching them between inputs."""
