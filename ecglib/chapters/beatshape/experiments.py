"""Moved."""

from ecglib.chapters.beatshape import *  # noqa: F403
