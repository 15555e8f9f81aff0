"""Moved."""

from ecglib.methods.variance import *  # noqa: F403
from ecglib.methods.variance import PROTOCOL, paper_protocol

DESCRIPTION, run = PROTOCOL, paper_protocol
