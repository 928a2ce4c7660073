"""Errors, validation, limits, dated series, display, tasks, checkpoints and atomic writes."""
