"""Thresholds, scores and their plots."""
