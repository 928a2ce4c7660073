"""Tests of an integrated variance."""
