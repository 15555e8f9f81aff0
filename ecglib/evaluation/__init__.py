"""Splits, scores, the feature cache and parallel runs."""
