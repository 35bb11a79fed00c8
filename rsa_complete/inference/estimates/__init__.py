"""Fits, regressions, noise ceilings and their errors, from plain arrays."""
