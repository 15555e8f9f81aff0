"""Measurements on real ECGs, each with its section of the reference page."""
