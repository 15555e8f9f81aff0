"""Moved."""

from ecglib.methods.bispectrum import *  # noqa: F403
