"""A quicker start and end for a process of our own."""

import atexit
import gc


def collect_rarely() -> None:
    """Imports make half a million objects that never die, and the collector keeps walking them."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
