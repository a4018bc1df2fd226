"""Keep the BLAS under NumPy to one thread while psolp factorises its small dense matrices.

On a busy machine its threads wait for each other at every step, which can make a run forty times slower. The limit is
lifted again at once, because the user's simulator may need those threads.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_lock, _limit = threading.Lock(), ExitStack()
_users = 0  # The limit belongs to the whole process, so the first solver sets it and the last one lifts it.


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
