"""Python's garbage collector, set for a batch process."""

import atexit
import gc


def collect_less_often() -> None:
    """By default a seventh of the report's time, and of start-up, goes on walking live objects."""
    gc.set_threshold(50_000, 20, 100)
    atexit.register(gc.freeze)  # the memory is about to be returned whole
