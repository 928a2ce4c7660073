"""Tests, scores and densities on plain arrays."""
