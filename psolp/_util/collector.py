"""Pause Python's cycle collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_MANY = 50_000  # Fewer new objects take the collector only a moment.


@contextmanager
def collector_paused() -> Iterator[None]:
    """For code that builds many small objects and no garbage. The collector would walk them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if gc.get_count()[0] > _MANY and not gc.get_freeze_count():
                gc.freeze()  # These two calls make every object old at once. Otherwise each would be walked twice more.
                gc.unfreeze()
            gc.enable()
