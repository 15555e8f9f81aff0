"""Plumbing that knows nothing of methods or data sets."""
