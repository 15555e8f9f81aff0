"""Moved to `detect`."""

from ecglib.formats.detect import encoding_of, looks_like_text

__all__ = ["encoding_of", "looks_like_text"]
