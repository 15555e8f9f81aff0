"""Moved."""

from ecglib.chapters.leakage import *  # noqa: F403
