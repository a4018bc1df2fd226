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

    def idle(self) -> None:
        """Nothing needs watching: loky reports a death itself."""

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

    def worker_count(self) -> int:
        return int(getattr(self.executor, "_max_workers", None) or os.cpu_count() or 1)

    def submit(self, task: Task, missing: Missing | None) -> Any:
        return self._submit(dataclasses.replace(task, payload=self.payload) if missing else task)

    def _submit(self, task: Task, **options: Any) -> Any:
        try:
            return self.executor.submit(advance, task, **options)
        except Exception as error:
            raise RunError(f"The executor takes no more work: {error!r}.") from error

    def lost(self, island: int) -> None:
        """The executor replaces its own workers, if it can."""

    def idle(self) -> None:
        """Called while no report is coming in."""

    def close(self, run: str) -> None:
        forget(run)  # in case the workers are threads of this process


class DaskClient(UserExecutor):
    """Dask can address a worker, so the model goes to the very one that lacks it, and only once."""

    def __init__(self, client: Any, payload: bytes) -> None:
        super().__init__(client, payload)
        self.deliveries: dict[str, Any] = {}  # by worker: the future of the task that brings it the model
        self.sent_after: dict[int, set[str]] = {}  # by island: the workers that had the model when its task left

    def worker_count(self) -> int:
        return max(len(self.executor.nthreads()), 1)

    def submit(self, task: Task, missing: Missing | None) -> Any:
        worker = missing.worker if missing else None
        # A worker that has had the model and still misses it has forgotten it, for newer runs.
        if worker and (worker not in self.deliveries or worker in self.sent_after[task.island]):
            task = dataclasses.replace(task, payload=self.payload)
            future = self.deliveries[worker] = self._submit(task, pure=False, workers=[worker])
            return future
        self.sent_after[task.island] = {name for name, delivery in self.deliveries.items() if delivery.done()}
        return self._submit(task, pure=False)

    def idle(self) -> None:
        """A task that is addressed to a dead worker would wait for ever."""
        if waiting := {worker for worker, delivery in self.deliveries.items() if not delivery.done()}:
            for worker in waiting - self.executor.nthreads().keys():
                self.deliveries.pop(worker).cancel()


def host_for(executor: Any, payload: bytes) -> OwnProcesses | UserExecutor:
    if executor is None:
        return OwnProcesses(payload)
    return (DaskClient if hasattr(executor, "scheduler_info") else UserExecutor)(executor, payload)
