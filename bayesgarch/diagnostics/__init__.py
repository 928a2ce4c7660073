"""Checks of a series, and of an `Ensemble`."""
