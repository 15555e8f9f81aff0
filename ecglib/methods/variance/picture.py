"""Moved."""

from ecglib.methods.variance import *  # noqa: F403
