"""Moved."""

from ecglib.display.story import *  # noqa: F403
