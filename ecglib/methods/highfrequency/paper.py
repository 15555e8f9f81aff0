"""Moved."""

from ecglib.methods.highfrequency import *  # noqa: F403
from ecglib.methods.highfrequency import PROTOCOL, paper_protocol

DESCRIPTION, run = PROTOCOL, paper_protocol
