"""Running tasks here, on local cores or on a Dask cluster, with the same code and results."""

import itertools
import os
import pickle
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from flowemg.core.errors import FlowemgError, warn
from flowemg.study.messages import overheard

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_ONE_AT_A_TIME = threading.Lock()  # warnings are caught per process, and a Dask worker may have threads
_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 3600  # a job queue may take this long to start the first worker


@dataclass(frozen=True)
class Workers:
    """`jobs` processes on this computer (-1 for every core), or the cluster at an address."""

    jobs: int = 1
    cluster: str | None = None

    def __post_init__(self) -> None:
        if not (self.jobs == -1 or 1 <= self.jobs <= 1024):
            raise FlowemgError(f"--jobs is {self.jobs}.", fix="Give 1 to 1024, or -1 for every core.")

    @property
    def count(self) -> int:
        """About how many tasks it takes to keep them busy."""
        return 16 if self.cluster else self.jobs if self.jobs > 0 else os.cpu_count() or 1

    def map(self, work: Callable[[_Task], _Result], tasks: Sequence[_Task]) -> Iterator[tuple[int, _Result]]:
        """Each task's position and result, as they finish. Warnings and errors surface here."""
        if not self.cluster and min(self.count, len(tasks)) <= 1:
            yield from ((index, work(task)) for index, task in enumerate(tasks))
            return
        said: set[str] = set()
        for index, result, heard in (self._on_cluster if self.cluster else self._on_cores)(work, tasks):
            for message in [message for message in heard if message not in said]:
                said.add(message)
                warn(message)
            if isinstance(result, FlowemgError):
                raise result
            yield index, result

    def _on_cores(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
        import joblib

        parallel = joblib.Parallel(
            min(self.count, len(tasks)), return_as="generator_unordered", max_nbytes=None
        )
        yield from parallel(joblib.delayed(_attempt)(work, index, task) for index, task in enumerate(tasks))

    def _on_cluster(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
        try:
            import cloudpickle
            import distributed
        except ImportError:
            fix = "Install the extra: pip install '.[cluster]' in the flowemg folder."
            raise FlowemgError("--cluster needs Dask.", fix=fix) from None
        try:
            client = distributed.Client(self.cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            fix = "Start one with 'dask scheduler', and give the address that it prints."
            raise FlowemgError(
                f"no Dask scheduler answers ({error}).", place=str(self.cluster), fix=fix
            ) from None
        with client:
            if not client.nthreads():
                warn(f"{self.cluster} has no workers yet; waiting for 'dask worker {self.cluster}'.")
                client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
            # Tasks go as bytes, so that custom nodes are rebuilt on workers alone, not on the scheduler.
            futures = (
                client.submit(_unpacked, cloudpickle.dumps((work, index, task)), pure=False)
                for index, task in enumerate(tasks)
            )
            pending = distributed.as_completed(itertools.islice(futures, 1000), loop=client.loop)
            for future in pending:
                pending.update(itertools.islice(futures, 1))
                yield future.result()


def _unpacked(packed: bytes) -> Any:
    with _ONE_AT_A_TIME:
        return _attempt(*pickle.loads(packed))


def _attempt(work: Callable[[Any], Any], index: int, task: Any) -> tuple[int, Any, list[str]]:
    with overheard(show=False) as heard:
        try:
            return index, work(task), heard
        except FlowemgError as error:
            return index, error, heard
