"""Moved."""

from ecglib.methods.bispectrum import *  # noqa: F403
from ecglib.methods.bispectrum import PROTOCOL, paper_protocol

DESCRIPTION, run = PROTOCOL, paper_protocol
