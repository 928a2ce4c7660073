"""Backtests, coverage tests, model comparison and diagnostics."""
