"""Moved."""

from ecglib.methods.beatshape import *  # noqa: F403
from ecglib.methods.beatshape import PROTOCOL, paper_protocol

DESCRIPTION, run = PROTOCOL, paper_protocol
