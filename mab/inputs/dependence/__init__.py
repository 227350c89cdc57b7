"""Observations that come in groups, depend on those before, or belong together in rows."""
