"""Ranking and choosing models."""
