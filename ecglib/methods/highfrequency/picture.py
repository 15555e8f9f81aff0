"""Moved."""

from ecglib.methods.highfrequency import *  # noqa: F403
