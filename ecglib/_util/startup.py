"""Memory settings that make a process of our own quicker."""

import atexit
import gc


def tune_process() -> None:
    # Imports make half a million objects that never die, and the collector keeps walking them.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # glibc hands a record's arrays back to the system, and faults them in again for the next
    # record, until it has once freed a larger block. This one's pages are never touched.
    bytes(16 << 20)
