"""Moved."""

from ecglib.methods.crosswavelet import *  # noqa: F403
from ecglib.methods.crosswavelet import PROTOCOL, paper_protocol

DESCRIPTION, run = PROTOCOL, paper_protocol
