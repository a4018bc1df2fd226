"""Where the islands run: in our own loky processes, or on the user's executor or Dask client."""

from __future__ import annotations

import concurrent.futures
import dataclasses
import os
import signal
import threading
import time
from typing import Any

from psolp.errors import RunError
from psolp.parallel.epoch import Missing, Task, advance, forget


class OwnProcesses:
    """One process for each island, each in its own executor, so that one's death does not break the others."""

    def __init__(self, payload: bytes) -> None:
        self.payload = payload
        self.executors: dict[int, Any] = {}

    def submit(self, task: Task, missing: Missing | None) -> Any:
        from loky import ProcessPoolExecutor

        if task.island not in self.executors:
            self.executors[task.island] = ProcessPoolExecutor(
                1, initializer=_serve, initargs=(os.getpid(),), env={"OPENBLAS_NUM_THREADS": "1"}
            )
            missing = Missing(None)
        task = dataclasses.replace(task, sent=time.time(), payload=self.payload if missing else None)
        try:
            return self.executors[task.island].submit(advance, task)
        except concurrent.futures.BrokenExecutor as error:  # it died between two tasks
            failed: Any = concurrent.futures.Future()
            failed.set_exception(error)
            return failed

    def lost(self, island: int) -> None:
        self.executors.pop(island).shutdown(kill_workers=True)

    def close(self, run: str) -> None:
        for island in list(self.executors):
            self.lost(island)


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it, even if that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class UserExecutor:
    """A task goes without the model, and is sent again with it if the worker answers that it has none."""

    def __init__(self, executor: Any, payload: bytes) -> None:
        self.executor = executor
        self.payload = payload
        self.is_dask = hasattr(executor, "scheduler_info")
        self.supplied: set[str] = set()  # the Dask workers that the model is on its way to

    def worker_count(self) -> int:
        if self.is_dask:
            return max(len(self.executor.nthreads()), 1)
        return int(getattr(self.executor, "_max_workers", None) or os.cpu_count() or 1)

    def submit(self, task: Task, missing: Missing | None) -> Any:
        options: dict[str, Any] = {"pure": False} if self.is_dask else {}
        if missing and missing.worker in self.supplied:
            self.supplied.discard(missing.worker)  # so that a second miss does bring it
            time.sleep(0.05)
        elif missing:
            task = dataclasses.replace(task, payload=self.payload)
            if self.is_dask and missing.worker:
                self.supplied.add(missing.worker)
                options |= {"workers": [missing.worker], "allow_other_workers": True}
        try:
            return self.executor.submit(advance, task, **options)
        except Exception as error:
            raise RunError(f"The executor takes no more work: {error!r}.") from error

    def lost(self, island: int) -> None:
        """The executor replaces its own workers, if it can."""

    def close(self, run: str) -> None:
        forget(run)  # in case the workers are threads of this process
