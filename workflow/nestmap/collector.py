"""Python's garbage collector, for a process that does one job and ends."""

import atexit
import gc


def collect_rarely() -> None:
    """Imports and tracing make many lasting objects, which it would sweep again and again, and on the way out."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
