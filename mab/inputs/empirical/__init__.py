"""Inputs that follow no family: they draw from the observations, reweighted."""
