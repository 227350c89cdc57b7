"""Inputs that follow a family, and the tests of its fit."""
