"""Calling the model: seeds, workers, failures, the store and script wrapping."""
